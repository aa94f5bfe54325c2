package expunge.bridge;

import clojure.java.api.Clojure;
import com.fasterxml.jackson.core.io.schubfach.DoubleToDecimal;
import com.fasterxml.jackson.core.io.schubfach.FloatToDecimal;
import java.math.BigDecimal;
import java.math.MathContext;
import java.math.RoundingMode;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;
import java.time.format.DateTimeFormatterBuilder;
import java.time.format.SignStyle;
import java.time.temporal.ChronoField;
import java.util.Base64;
import java.util.Date;
import java.util.HexFormat;
import java.util.List;
import java.util.Locale;
import java.util.StringJoiner;

/** A value's text, character for character as the embedded database writes it. */
final class Text {
  private static final DateTimeFormatter TIME = new DateTimeFormatterBuilder()
      .appendValue(ChronoField.YEAR, 4, 10, SignStyle.NORMAL).appendPattern("-MM-dd'T'HH:mm:ss.SSS'Z'")
      .toFormatter(Locale.ROOT).withZone(ZoneOffset.UTC);

  private Text() {}

  static String of(View.Column column, Object value) {
    if (!(value instanceof List<?> slots)) {
      return scalar(column.type(), value);
    }
    StringJoiner tuple = new StringJoiner(" ", "[", "]");
    for (int i = 0; i < slots.size(); i++) {
      tuple.add(literal(column.slots().get(Math.min(i, column.slots().size() - 1)), slots.get(i)));
    }
    return tuple.toString();
  }

  private static String scalar(String type, Object value) {
    return switch (type) {
      case "bytes" -> Base64.getEncoder().encodeToString((byte[]) value);
      case "double" -> decimal(((Number) value).doubleValue(), false);
      case "float" -> decimal(((Number) value).floatValue(), true);
      case "instant" -> TIME.format(((Date) value).toInstant()).replace(".000Z", "Z");
      case "string" -> value instanceof String text ? text : (String) Clojure.var("clojure.core", "pr-str").invoke(value);
      default -> value.toString();
    };
  }

  /** The shortest digits that read back the same, which Java 17 does not give, laid out as Go's %g. */
  private static String decimal(double value, boolean single) {
    if (!Double.isFinite(value) || value == 0) {
      return Double.toString(value).replace(".0", "");
    }
    BigDecimal number = new BigDecimal(single ? FloatToDecimal.toString((float) value) : DoubleToDecimal.toString(value));
    if (Math.abs(value) < (single ? Float.MIN_NORMAL : Double.MIN_NORMAL)) {
      // Down here, Java's rule prefers two digits where one would do.
      BigDecimal one = new BigDecimal(value).round(new MathContext(1, RoundingMode.HALF_EVEN));
      number = (single ? Float.parseFloat(one.toString()) : Double.parseDouble(one.toString())) == value ? one : number;
    }
    number = number.stripTrailingZeros();
    int exponent = number.precision() - number.scale() - 1;
    if (exponent >= -4 && exponent < 6) {
      return number.toPlainString();
    }
    return number.movePointLeft(exponent).stripTrailingZeros().toPlainString() + String.format(Locale.ROOT, "e%+03d", exponent);
  }

  /** Returns a slot of a tuple as EDN. */
  private static String literal(String type, Object value) {
    if (value == null) {
      return "nil";
    }
    String text = scalar(type, value);
    return switch (type) {
      case "bigdec" -> text + "M";
      case "bigint" -> text + "N";
      case "double", "float" -> switch (text) {
        case "NaN" -> "##NaN";
        case "Infinity" -> "##Inf";
        case "-Infinity" -> "##-Inf";
        default -> text.matches("-?\\d+") ? text + ".0" : text;
      };
      case "instant" -> "#inst " + quoted(text);
      case "uuid" -> "#uuid " + quoted(text);
      case "string", "uri" -> quoted(text);
      default -> text;
    };
  }

  private static String quoted(String text) {
    StringBuilder out = new StringBuilder("\"");
    for (char c : text.toCharArray()) {
      int escape = "\"\\\n\r\t".indexOf(c);
      if (escape >= 0) {
        out.append('\\').append("\"\\nrt".charAt(escape));
      } else if (Character.isISOControl(c)) {
        out.append('\\').append('u').append(HexFormat.of().toHexDigits(c));
      } else {
        out.append(c);
      }
    }
    return out.append('"').toString();
  }
}
