package expunge.bridge;

import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyFactory;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.Base64;
import java.util.Map;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;

/** TLS from PEM files. As a client, the context trusts only the bridge's own certificate. */
record Tls(SSLContext context) {
  /** Returns null if no certificate is configured. */
  static Tls read(Map<String, String> environment) {
    String certificate = Settings.get(environment, "TLS_CERTIFICATE");
    String key = Settings.get(environment, "TLS_KEY");
    if (certificate.isEmpty() && key.isEmpty()) {
      return null;
    }
    try (InputStream in = Files.newInputStream(Path.of(certificate))) {
      Certificate[] chain = CertificateFactory.getInstance("X.509").generateCertificates(in).toArray(new Certificate[0]);
      byte[] encoded = Base64.getMimeDecoder().decode(Files.readString(Path.of(key)).replaceAll("-----[A-Z ]+-----", ""));
      KeyFactory factory = KeyFactory.getInstance(chain[0].getPublicKey().getAlgorithm());
      KeyStore store = KeyStore.getInstance("JKS"); // it stays in memory
      store.load(null, null);
      store.setKeyEntry("bridge", factory.generatePrivate(new PKCS8EncodedKeySpec(encoded)), new char[0], chain);
      KeyManagerFactory keys = KeyManagerFactory.getInstance(KeyManagerFactory.getDefaultAlgorithm());
      keys.init(store, new char[0]);
      TrustManagerFactory trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
      trust.init(store);
      SSLContext context = SSLContext.getInstance("TLS");
      context.init(keys.getKeyManagers(), trust.getTrustManagers(), null);
      return new Tls(context);
    } catch (IOException | GeneralSecurityException | IllegalArgumentException | IndexOutOfBoundsException e) {
      throw new Settings.Invalid("EXPUNGE_BRIDGE_TLS_CERTIFICATE and EXPUNGE_BRIDGE_TLS_KEY must name a PEM certificate and its"
          + " unencrypted PKCS #8 key (" + Failure.code(e) + ")");
    }
  }
}
