"""The sparse moment (SDP) hierarchy, and the polynomial models that it bounds."""
