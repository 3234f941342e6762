//! From the bytes that editors save, and the habits that people have, to strict TOML.

use super::{Fault, MAX_BYTES};

const PATH_KEYS: [&str; 9] = ["input", "soundcheck", "turns", "stems", "remix", "preset", "tracks", "leave", "output"];

/// A session's text with `\n` between its lines, from UTF-8 or UTF-16.
pub fn decode(bytes: &[u8]) -> Result<String, Fault> {
    if bytes.len() > MAX_BYTES {
        return Err(Fault { line: None, cause: format!("the limit for a session file is {} MB", MAX_BYTES >> 20) });
    }
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units = bytes.as_chunks().0.iter().map(|&pair| unit(pair));
        char::decode_utf16(units).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
    };
    let text: String = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    let text = text.replace('\u{feff}', "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    let text = text.trim_end_matches(['\0', '\x1a']);
    // An old code page cannot be guessed, but it does no harm in a comment.
    let garbled = |line: &str| tidy_line(line, &mut false).contains([char::REPLACEMENT_CHARACTER, '\0']);
    match text.lines().position(garbled) {
        Some(index) => Err(Fault::at(index + 1, "this is not UTF-8 or UTF-16 text; save the session as UTF-8")),
        None => Ok(text.to_owned()),
    }
}

/// Drops comments, lower-cases all but strings, straightens quotes, supplies missing ones and
/// turns the backslashes in paths into slashes. Every line keeps its number.
pub(super) fn tidy(text: &str) -> String {
    let mut is_in_list = false;
    text.lines().map(|line| tidy_line(line, &mut is_in_list) + "\n").collect()
}

/// A list may go on over several lines.
fn tidy_line(line: &str, is_in_list: &mut bool) -> String {
    let mut tidy = String::with_capacity(line.len());
    let mut rest = line;
    if *is_in_list {
        quote_item(&mut rest, &mut tidy);
    }
    while let Some(c) = take_char(&mut rest) {
        match c {
            '#' => break,
            '"' => copy_string(&mut rest, '"', &['"'], &mut tidy),
            '\'' => copy_string(&mut rest, '\'', &['\''], &mut tidy),
            '“' | '”' | '„' => copy_string(&mut rest, '"', &['”', '“', '"'], &mut tidy),
            '‘' | '’' => copy_string(&mut rest, '\'', &['’', '\''], &mut tidy),
            '=' => {
                tidy.push(c);
                if let Some(value) = take_unquoted_text(&mut rest) {
                    copy_string(&mut format!("{value}'").as_str(), '\'', &['\''], &mut tidy);
                }
            }
            '[' | ',' if *is_in_list || c == '[' && tidy.trim_end().ends_with('=') => {
                tidy.push(c);
                *is_in_list = true;
                quote_item(&mut rest, &mut tidy);
            }
            // Neither a list of tables nor what follows a list is made of names.
            ']' | '{' => {
                tidy.push(c);
                *is_in_list = false;
            }
            '−' | '–' => tidy.push('-'),
            '\u{200b}' => {}
            c if c.is_whitespace() => tidy.push(' '),
            c => tidy.push(c.to_ascii_lowercase()),
        }
    }
    tidy
}

/// Supplies the quotes of a list's next item, such as `Zoë's Take 2.wav`, if it has none.
fn quote_item(rest: &mut &str, tidy: &mut String) {
    let end = rest.find([',', ']', '#']).unwrap_or(rest.len());
    let item = rest[..end].trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}');
    if !item.is_empty() && !item.starts_with(|c| "{[\"'“”„‘’".contains(c)) && !item.contains(['"', '=']) {
        *tidy += &format!("\"{}\"", item.replace('\\', "/"));
        *rest = &rest[end..];
    }
}

/// Takes a value such as `0:01.5`, `-6,5 dB` or `studio`, which TOML would want in quotes.
fn take_unquoted_text<'a>(rest: &mut &'a str) -> Option<&'a str> {
    // A comma is a decimal point unless a key follows it.
    let ends_value = |&(index, c): &(usize, char)| {
        let after = &rest[index + c.len_utf8()..];
        let next_word = || after.split([',', '}', '#', '=']).next().unwrap_or_default();
        let is_decimal =
            || after.starts_with(|c: char| c.is_ascii_digit()) && !after[next_word().len()..].starts_with('=');
        (c == ',' && !is_decimal()) || "#{}[]=\"'“”„‘’".contains(c)
    };
    let (end, stop) = rest.char_indices().find(ends_value).unwrap_or((rest.len(), '#'));
    let value = rest[..end].trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}');
    let is_toml = value.is_empty()
        || value.starts_with(|c: char| c.is_ascii_digit()) && value.replace('_', "").parse::<f64>().is_ok();
    (",#}".contains(stop) && !is_toml).then(|| {
        *rest = &rest[end..];
        value
    })
}

fn take_char(text: &mut &str) -> Option<char> {
    let c = text.chars().next()?;
    *text = &text[c.len_utf8()..];
    Some(c)
}

fn copy_string(rest: &mut &str, quote: char, closers: &[char], tidy: &mut String) {
    let key = tidy.trim_end().strip_suffix('=').unwrap_or("").trim_end_matches([' ', '"', '\'']);
    // Only paths come in lists, which may go on over several lines.
    let is_listed = tidy.trim_end().ends_with('[')
        || !tidy.contains('{') && (tidy.trim().is_empty() || tidy.trim_end().ends_with(','));
    let is_path = is_listed || PATH_KEYS.iter().any(|name| key.ends_with(name));
    tidy.push(quote);
    while let Some(c) = take_char(rest) {
        match c {
            c if closers.contains(&c) => return tidy.push(quote),
            // TOML would read "takes\new.wav" as holding a line break.
            '\\' if is_path && (quote == '\'' || !is_needed_escape(rest)) => {
                if quote == '"' {
                    *rest = rest.strip_prefix('\\').filter(|_| !is_share(tidy, rest)).unwrap_or(rest);
                }
                tidy.push('/');
            }
            '\\' if quote == '"' => tidy.extend([Some(c), take_char(rest)].into_iter().flatten()),
            c => tidy.push(c),
        }
    }
}

/// Whether a path starts `\\server` with its backslashes not doubled.
fn is_share(tidy: &str, after_backslash: &str) -> bool {
    tidy.ends_with('"') && !after_backslash.starts_with("\\\\")
}

/// Whether the text after a backslash is `\uXXXX`, or a quote that does not end the path.
fn is_needed_escape(after: &str) -> bool {
    let is_hex =
        |digits: &str| digits.get(..4).is_some_and(|digits| digits.bytes().all(|byte| byte.is_ascii_hexdigit()));
    let continues = |rest: &str| !rest.trim_start().is_empty() && !rest.trim_start().starts_with(['#', ',', '}', ']']);
    after.strip_prefix('u').is_some_and(is_hex) || after.strip_prefix('"').is_some_and(continues)
}
