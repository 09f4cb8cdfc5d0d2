"""`inspect` and `init`: what is in some logs, and the settings that suit them."""
