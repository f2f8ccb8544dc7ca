# Copy this beside a folder named site that holds site.toml. docs/installing.md has the steps.
services:
  leapstat:
    image: leapstat
    # The image is built from the clone. One of this name in a registry would be a stranger's.
    pull_policy: never
    restart: unless-stopped
    # Room for the longest run-on that the release waits for. The default is 10 seconds.
    stop_grace_period: 11m
    volumes:
      - ./site:/etc/leapstat:ro
      - state:/var/lib/leapstat
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  state:
