//! The values of number, character and string tokens.

/// What a literal's prefix says that its elements are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Width {
    Narrow,
    Utf16,
    Utf32,
    Wide,
}

/// A decoded literal.
#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Integer {
        value: u128,
        decimal: bool,
        unsigned: bool,
        longs: u8,
    },
    /// `longs` is 0 for `float`, 1 for `double` and 2 for `long double`.
    Float {
        value: f64,
        longs: u8,
    },
    Imaginary,
    Character(i128, Width),
    /// The elements, with no terminator.
    String(Vec<u32>, Width),
    Malformed,
}

impl Literal {
    /// A narrow string.
    pub fn from_text(text: &str) -> Self {
        Self::String(text.bytes().map(u32::from).collect(), Width::Narrow)
    }

    /// The text of a string.
    pub fn text(&self) -> Option<String> {
        let Self::String(units, _) = self else {
            return None;
        };
        let bytes: Vec<u8> = units.iter().map(|unit| *unit as u8).collect();
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }
}

/// Decodes a number.
pub fn number(text: &str) -> Literal {
    let text = text.to_ascii_lowercase().replace('\'', "");
    let (radix, digits) = match text.as_bytes() {
        [b'0', b'x', ..] => (16, &text[2..]),
        [b'0', b'b', ..] => (2, &text[2..]),
        _ => (10, &text[..]),
    };
    if digits.contains(['i', 'j']) {
        return Literal::Imaginary;
    }
    if digits.contains(['.', if radix == 16 { 'p' } else { 'e' }]) {
        return float(digits, radix).unwrap_or(Literal::Malformed);
    }
    let end = digits.find(|digit: char| !digit.is_digit(radix));
    let (digits, suffix) = digits.split_at(end.unwrap_or(digits.len()));
    let octal = radix == 10 && digits.starts_with('0');
    match u128::from_str_radix(digits, if octal { 8 } else { radix }) {
        Ok(value) if suffix.len() <= 3 && suffix.chars().all(|letter| "ulwb".contains(letter)) => {
            Literal::Integer {
                value,
                decimal: radix == 10 && !octal,
                unsigned: suffix.contains('u'),
                longs: suffix.matches('l').count() as u8,
            }
        }
        _ => Literal::Malformed,
    }
}

fn float(text: &str, radix: u32) -> Option<Literal> {
    let exponent = if radix == 16 { text.find('p')? } else { 0 };
    let end = text[exponent..].find(['f', 'l', 'q', 'd', 'w', 'b']);
    let (digits, suffix) = text.split_at(end.map_or(text.len(), |end| exponent + end));
    let value = if radix == 16 {
        let mantissa = &digits[..exponent];
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let mut value = 0.0;
        for digit in whole.chars().chain(fraction.chars()) {
            value = value * 16.0 + f64::from(digit.to_digit(16)?);
        }
        let power: f64 = digits[exponent + 1..].parse().ok()?;
        value * (power - 4.0 * fraction.len() as f64).exp2()
    } else {
        digits.parse().ok()?
    };
    let longs = match suffix {
        "f" | "f16" | "f32" | "bf16" | "df" => 0,
        "" | "d" | "f64" | "f32x" | "dd" => 1,
        _ => 2,
    };
    Some(Literal::Float { value, longs })
}

/// Decodes a character constant.
pub fn character(text: &str) -> Literal {
    let mut units = Vec::new();
    let width = width(text);
    match (unquote(text, width, &mut units), width, &units[..]) {
        (None, ..) | (_, _, []) => Literal::Malformed,
        (_, Width::Narrow, [only]) => Literal::Character(i128::from(*only as i8), width),
        (_, Width::Narrow, _) => {
            let packed = units.iter().fold(0, |all, unit| all << 8 | unit & 0xFF);
            // Several characters make an `int`, as a wide one does.
            Literal::Character(i128::from(packed as i32), Width::Wide)
        }
        (_, _, [.., last]) => Literal::Character(i128::from(*last), width),
    }
}

/// Decodes and joins adjacent strings.
pub fn string<'t>(parts: impl Iterator<Item = &'t str> + Clone) -> Literal {
    let widest = parts.clone().map(width).find(|it| *it != Width::Narrow);
    let width = widest.unwrap_or(Width::Narrow);
    let mut units = Vec::new();
    for part in parts {
        if unquote(part, width, &mut units).is_none() {
            return Literal::Malformed;
        }
    }
    Literal::String(units, width)
}

fn width(text: &str) -> Width {
    match text.as_bytes() {
        [b'u', b'8', ..] => Width::Narrow,
        [b'u', ..] => Width::Utf16,
        [b'U', ..] => Width::Utf32,
        [b'L', ..] => Width::Wide,
        _ => Width::Narrow,
    }
}

fn unquote(text: &str, width: Width, units: &mut Vec<u32>) -> Option<()> {
    let start = text.find(['"', '\''])?;
    let inside = text[start + 1..].strip_suffix(&text[start..=start])?;
    let mut rest = inside.chars().peekable();
    while let Some(mut character) = rest.next() {
        if character == '\\' {
            let escape = rest.next()?;
            let mut digits = |mut value: u32, radix: u32, most: usize| {
                for _ in 0..most {
                    let Some(digit) = rest.peek().and_then(|digit| digit.to_digit(radix)) else {
                        break;
                    };
                    value = value.wrapping_mul(radix).wrapping_add(digit);
                    rest.next();
                }
                value
            };
            character = match escape {
                'x' => {
                    units.push(digits(0, 16, usize::MAX));
                    continue;
                }
                '0'..='7' => {
                    units.push(digits(escape.to_digit(8)?, 8, 2));
                    continue;
                }
                '\n' => continue,
                'u' => char::from_u32(digits(0, 16, 4))?,
                'U' => char::from_u32(digits(0, 16, 8))?,
                'a' => '\x07',
                'b' => '\x08',
                'e' | 'E' => '\x1b',
                'f' => '\x0c',
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                'v' => '\x0b',
                other => other,
            };
        }
        match width {
            Width::Narrow => {
                units.extend(character.encode_utf8(&mut [0; 4]).bytes().map(u32::from))
            }
            Width::Utf16 => {
                let mut pair = [0; 2];
                units.extend(
                    character
                        .encode_utf16(&mut pair)
                        .iter()
                        .map(|it| u32::from(*it)),
                );
            }
            Width::Utf32 | Width::Wide => units.push(u32::from(character)),
        }
    }
    Some(())
}
