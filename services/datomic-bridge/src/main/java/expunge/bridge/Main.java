package expunge.bridge;

import datomic.Peer;
import java.io.IOException;
import java.io.InputStream;
import java.net.HttpURLConnection;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.URL;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import javax.net.ssl.HttpsURLConnection;

/**
 * Serves Datomic databases over expunge's source protocol. It reads and transacts, and decides
 * nothing. docs/guides/datomic.md is the manual, and docs/reference/source-protocol.md the specification.
 */
public final class Main {
  /** Older releases could leave excised datoms in history, or take components added later. */
  private static final String OLDEST_PEER = "1.0.7491";

  private Main() {}

  /** Exits 2 for bad settings, and 1 for any other failure. */
  public static void main(String[] args) {
    Logs.silenceLibraries();
    try {
      if (List.of(args).equals(List.of("--ready"))) {
        System.exit(ready(System.getenv()) ? 0 : 1);
      } else if (args.length > 0) {
        throw new Settings.Invalid("the only argument is --ready; settings are EXPUNGE_BRIDGE_ variables");
      }
      serve(Settings.read(System.getenv()));
    } catch (Settings.Invalid e) {
      Logs.write("error", e.getMessage());
      System.exit(2);
    } catch (IOException e) {
      Logs.write("error", "cannot listen, or reach the listener: " + e.getMessage());
      System.exit(1);
    }
  }

  private static void serve(Settings settings) throws IOException {
    String version = peerVersion();
    if (Arrays.compare(numbers(version), numbers(OLDEST_PEER)) < 0) {
      throw new Settings.Invalid("Datomic " + version + " does not excise reliably; use " + OLDEST_PEER + " or later");
    }
    Peer.toT(0L); // loads the library, which takes seconds, before the health check can pass
    Server server = new Server(settings);
    if (settings.tls() == null && !settings.listen().getAddress().isLoopbackAddress()) {
      Logs.write("warn", "serving plain http beyond loopback, so personal data and the token travel unencrypted");
    }
    Runtime.getRuntime().addShutdownHook(new Thread(() -> {
      Logs.write("info", "draining");
      server.drain();
      Runtime.getRuntime().halt(0);
    }));
    Logs.write("info", "ready", "url", url(settings.tls(), server.address(), "").toString(), "peer", version);
  }

  private static String peerVersion() throws IOException {
    try (InputStream in = Main.class.getResourceAsStream("/datomic/VERSION")) {
      String version = in == null ? "" : new String(in.readAllBytes(), StandardCharsets.UTF_8).strip();
      if (!version.matches("\\d{1,9}(\\.\\d{1,9})+")) {
        throw new Settings.Invalid("the Datomic peer library is missing from lib/, or does not give its version");
      }
      return version;
    }
  }

  private static int[] numbers(String version) {
    return Arrays.stream(version.split("\\.")).mapToInt(Integer::parseInt).toArray();
  }

  private static URL url(Tls tls, InetSocketAddress at, String path) throws IOException {
    String host = at.getAddress().isAnyLocalAddress() ? "127.0.0.1" : at.getAddress().getHostAddress();
    return new URL(tls == null ? "http" : "https", host, at.getPort(), path);
  }

  /** Asks the bridge that runs with the same settings, for an image that has no other client. */
  private static boolean ready(Map<String, String> environment) throws IOException {
    Tls tls = Tls.read(environment);
    var call = (HttpURLConnection) url(tls, Settings.listen(environment), "/healthz").openConnection(Proxy.NO_PROXY);
    if (call instanceof HttpsURLConnection secure) {
      secure.setSSLSocketFactory(tls.context().getSocketFactory());
      secure.setHostnameVerifier((name, session) -> true); // the certificate is for the name that others use
    }
    call.setConnectTimeout(5000);
    call.setReadTimeout(5000);
    return call.getResponseCode() == 200;
  }
}
