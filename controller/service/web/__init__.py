"""The status page, `/metrics` and `/healthz`. They show the view that the control loop last left them."""
