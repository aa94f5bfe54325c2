# The image of any one command in services/cmd. From the repository's root:
#   docker build -f deploy/Dockerfile --build-arg COMMAND=expunge-requests -t expunge-requests .
FROM golang:1.26 AS build
ENV CGO_ENABLED=0
WORKDIR /src
COPY go.mod go.sum ./
RUN --mount=type=cache,target=/go/pkg/mod go mod download
COPY . .
ARG COMMAND=expunge
# What --version gives as the commit, since .git does not enter the build.
ARG COMMIT=
RUN --mount=type=cache,target=/go/pkg/mod --mount=type=cache,target=/root/.cache/go-build \
    go build -trimpath -o /out/expunge \
        -ldflags="-s -w -X github.com/expunge-fleet/expunge/services/internal/run/version.commit=${COMMIT}" "./services/cmd/${COMMAND}" \
    && mkdir -p /owned/data /owned/tmp

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=65532:65532 /owned/ /
COPY --from=build /out/expunge /expunge
USER 65532:65532
ENTRYPOINT ["/expunge"]
