"""The status page, `/metrics` and `/healthz`. They only ever read what the control loop has pinned up."""
