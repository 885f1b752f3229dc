# A relay. Build it from the project's root: docker build -f deploy/Dockerfile -t furrow .

# SQLite is compiled here, because its published binary needs a newer C library than Debian 12 has.
FROM node:22-bookworm AS build
WORKDIR /source
COPY . .
RUN npm ci --include=dev --no-audit --ignore-scripts \
 && npm run build \
 && npm prune --omit=dev --omit=optional --no-audit --ignore-scripts \
 && JOBS=max npm_config_build_from_source=true npm rebuild sqlite3

FROM node:22-bookworm-slim
COPY --from=build /source/package.json /opt/furrow/
COPY --from=build /source/dist /opt/furrow/dist
COPY --from=build /source/node_modules /opt/furrow/node_modules
# A new volume takes this folder's owner.
RUN ln -s /opt/furrow/dist/node/furrow.js /usr/local/bin/furrow \
 && node -e "require('/opt/furrow/node_modules/sqlite3')" \
 && install -d -o node -g node -m 700 /data
USER node
ENV FURROW_DATA=/data FURROW_PORTS=2492 FURROW_METRICS_PORT=9492
VOLUME /data
EXPOSE 2492
HEALTHCHECK CMD ["node", "-e", "fetch('http://127.0.0.1:' + process.env.FURROW_METRICS_PORT + '/health').then(({ ok }) => process.exit(ok ? 0 : 1))"]
ENTRYPOINT ["furrow"]
CMD ["relay", "serve"]
