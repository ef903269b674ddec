"""WMO BUFR, templates 3 10 026 and 3 10 226."""
