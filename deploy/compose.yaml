# A relay behind Caddy, which gets its certificate. Ports 80, 443 and 2492 must reach this computer.
#
#   FURROW_HOST=chat.example.com docker compose -f deploy/compose.yaml up -d

name: furrow

services:
  relay:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    environment:
      FURROW_HOST: ${FURROW_HOST:?Set it to the name by which clients reach this computer}
      FURROW_URL: https://${FURROW_HOST}/
      FURROW_TRUST_FRONT: 172.29.249.2
    ports: ['2492:2492']
    volumes: ['relay:/data']
    networks:
      default: { ipv4_address: 172.29.249.3 }
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    restart: unless-stopped

  caddy:
    image: caddy:2
    environment:
      FURROW_HOST: ${FURROW_HOST}
    ports: ['80:80', '443:443']
    volumes: ['./compose.Caddyfile:/etc/caddy/Caddyfile:ro', 'caddy:/data']
    # A fixed address, so that the relay believes the X-Forwarded-For of Caddy alone.
    networks:
      default: { ipv4_address: 172.29.249.2 }
    restart: unless-stopped

networks:
  default:
    ipam:
      config: [{ subnet: 172.29.249.0/29 }]

volumes:
  relay:
  caddy:
