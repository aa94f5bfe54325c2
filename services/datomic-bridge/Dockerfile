# The Datomic bridge's image. From the repository's root:
#   docker build -t expunge-datomic-bridge services/datomic-bridge
FROM maven:3.9-eclipse-temurin-17 AS build
WORKDIR /src
COPY pom.xml ./
COPY src src
RUN --mount=type=cache,target=/root/.m2 mvn --batch-mode --quiet package

FROM eclipse-temurin:17-jre
WORKDIR /app
COPY --from=build /src/target/lib lib
COPY --from=build /src/target/bridge.jar ./
USER 65532:65532
ENV EXPUNGE_BRIDGE_LISTEN=0.0.0.0:7481
EXPOSE 7481
HEALTHCHECK --interval=15s --start-period=60s CMD ["java", "-jar", "/app/bridge.jar", "--ready"]
ENTRYPOINT ["java", "-XX:MaxRAMPercentage=70", "-XX:+ExitOnOutOfMemoryError", "-XX:-UsePerfData", "-jar", "/app/bridge.jar"]
