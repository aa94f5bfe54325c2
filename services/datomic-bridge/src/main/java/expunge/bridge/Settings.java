package expunge.bridge;

import java.net.InetSocketAddress;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The EXPUNGE_BRIDGE_ variables. No message quotes one, since a URI may hold a password. */
record Settings(InetSocketAddress listen, Tls tls, String token, String template, Map<String, String> uris, boolean sandbox) {
  /** A database's name. Nothing in it can add to the syntax of a URI. */
  static final String NAME = "[\\w-]{1,64}/[\\w-]{1,64}/[\\w-]{1,64}";

  /** A setting that cannot be used. */
  static final class Invalid extends RuntimeException {
    private static final long serialVersionUID = 1;

    Invalid(String message) {
      super(message);
    }
  }

  static Settings read(Map<String, String> environment) {
    String token = get(environment, "TOKEN");
    if (!token.matches("[!-~]{16,}")) {
      throw new Invalid("EXPUNGE_BRIDGE_TOKEN must have at least 16 ASCII characters and no space");
    }
    String template = get(environment, "URI");
    Map<String, String> uris = uris(get(environment, "URIS"));
    if (template.isEmpty() ? uris.isEmpty() : !template.startsWith("datomic:") || !template.contains("{name}")) {
      throw new Invalid("EXPUNGE_BRIDGE_URI must be a Datomic URI with {name} in it, such as datomic:mem://{country}-{shard}-{name}");
    }
    String sandbox = get(environment, "SANDBOX");
    if (!List.of("", "true", "false").contains(sandbox)) {
      throw new Invalid("EXPUNGE_BRIDGE_SANDBOX is true or false");
    }
    boolean memory = template.startsWith("datomic:mem:") && uris.isEmpty();
    return new Settings(listen(environment), Tls.read(environment), token, template, uris, sandbox.isEmpty() ? memory : sandbox.equals("true"));
  }

  static String get(Map<String, String> environment, String name) {
    return environment.getOrDefault("EXPUNGE_BRIDGE_" + name, "").strip();
  }

  static InetSocketAddress listen(Map<String, String> environment) {
    String given = get(environment, "LISTEN");
    Matcher parts = Pattern.compile("(.*):(\\d{1,5})").matcher(given.isEmpty() ? "127.0.0.1:7481" : given);
    if (parts.matches() && Integer.parseInt(parts.group(2)) <= 65535) {
      var address = new InetSocketAddress(parts.group(1).isEmpty() ? "0.0.0.0" : parts.group(1), Integer.parseInt(parts.group(2)));
      if (!address.isUnresolved()) {
        return address;
      }
    }
    throw new Invalid("EXPUNGE_BRIDGE_LISTEN takes HOST:PORT, such as 127.0.0.1:7481");
  }

  private static Map<String, String> uris(String list) {
    Map<String, String> uris = new HashMap<>();
    for (String entry : list.isEmpty() ? new String[0] : list.split("\\s+")) {
      String[] pair = entry.split("=", 2);
      if (!entry.matches(NAME + "=datomic:.+") || uris.put(pair[0], pair[1]) != null) {
        throw new Invalid("EXPUNGE_BRIDGE_URIS lists country/shard/name=URI, each database once, separated by spaces");
      }
    }
    return uris;
  }

  /** Returns the URI of "country/shard/name", or "" if there is none. */
  String uri(String database) {
    String[] parts = database.split("/");
    return uris.getOrDefault(database, template.replace("{country}", parts[0]).replace("{shard}", parts[1]).replace("{name}", parts[2]));
  }

  @Override
  public String toString() {
    return "the settings, which are secret";
  }
}
