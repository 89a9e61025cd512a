FROM rust:1.95-slim-bookworm AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo build --release --locked && cp target/release/keystow /keystow && mkdir /data

# The C library and the root certificates, and no shell.
FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /keystow /usr/local/bin/keystow
COPY --from=build --chown=65532:65532 /data /data
USER 65532:65532
ENV KEYSTOW_LISTEN=0.0.0.0:8080 \
    KEYSTOW_PUBLIC_URL=http://localhost:8080 \
    KEYSTOW_DATA_DIR=/data
VOLUME /data
EXPOSE 8080
ENTRYPOINT ["keystow"]
CMD ["serve"]
