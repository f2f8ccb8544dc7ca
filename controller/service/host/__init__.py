"""What the machine provides: clocks, logs, systemd, the site file and the environment."""
