# POSTGRES_PASSWORD=<letters and digits> docker compose up
# The log shows the link that creates the first admin.
services:
  tracejury:
    build: .
    restart: unless-stopped
    stop_grace_period: 30s
    ports:
      - "127.0.0.1:8000:8000"
    environment:
      DATABASE_URL: postgres://tracejury:${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD, here or in .env}@postgres/tracejury
      TRACEJURY_PUBLIC_URL: ${TRACEJURY_PUBLIC_URL:-}
    volumes:
      - data:/data
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: tracejury
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD, here or in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "tracejury"]
      interval: 2s
      retries: 30

volumes:
  data:
  postgres:
