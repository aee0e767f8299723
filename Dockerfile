ARG NODE_VERSION=24

# The full image has a compiler, for platforms on which SQLite's binding cannot be downloaded.
FROM node:${NODE_VERSION}-bookworm AS build
WORKDIR /src
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund
RUN npm rebuild better-sqlite3
COPY . .
RUN npx tsx scripts/build.ts
RUN npm prune --omit=dev --omit=peer --ignore-scripts --no-audit --no-fund
# SQLite is an optional dependency, which npm would leave out without a word.
RUN node -e "new (require('better-sqlite3'))(':memory:').close()"

FROM node:${NODE_VERSION}-bookworm-slim
WORKDIR /app
COPY --from=build /src/node_modules node_modules
COPY --from=build /src/dist dist
COPY LICENSE scripts/docker-entrypoint.sh ./
# Group 0 may write too, for platforms that run containers under a random user.
RUN mkdir bin && ln -s ../dist/cli.js bin/odradek && install -d -m 775 -o 1000 -g 0 /data

ENV PATH=/app/bin:$PATH
ENV NODE_ENV=production
ENV STORAGE_ENGINE=/data/store
ENV ODRADEK_BIND_HOST=0.0.0.0
ENV ODRADEK_HOST_PORT=9092
ENV ODRADEK_NETWORK_PORT=19092
ENV ODRADEK_HTTP_PORT=8081

# The base image's user "node", by number, so that Kubernetes can tell that it is not root.
USER 1000:1000
WORKDIR /data
VOLUME /data
EXPOSE 9092 19092 8081
HEALTHCHECK --interval=5s --timeout=5s --start-period=60s \
  CMD ["node", "-e", "http.get({ host: '127.0.0.1', port: process.env.ODRADEK_HTTP_PORT, path: '/ready' }, (reply) => process.exit(reply.statusCode === 200 ? 0 : 1))"]
ENTRYPOINT ["sh", "/app/docker-entrypoint.sh"]
