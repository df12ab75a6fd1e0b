"""The polish: Newton's method, by Ipopt, on one smooth piece."""
