"""Any set-up or result, in words and figures."""
