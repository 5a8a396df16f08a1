//! Text as editors, shells and mail programs leave it.

use serde_json::Value;
use zeroize::Zeroizing;

/// Decodes UTF-8, or the encoding that a byte-order mark names. PowerShell and Notepad save UTF-16 with such a mark.
pub fn decode_text(bytes: &[u8]) -> String {
    encoding_rs::UTF_8.decode(bytes).0.into_owned()
}

pub fn is_quoted(line: &str) -> bool {
    line.trim_start().starts_with('>')
}

/// What was pasted: the quoted lines of a mail if there are any, and of those the inside of a code fence if there is one.
pub fn unwrapped(text: &str) -> Zeroizing<String> {
    let mut lines: Vec<&str> = text.lines().collect();
    while lines.iter().any(|line| is_quoted(line)) {
        lines = lines.iter().filter_map(|line| line.trim_start().strip_prefix('>')).collect();
    }
    let is_fence = |line: &&str| {
        ["```", "~~~"].iter().any(|mark| line.trim_start().starts_with(mark) && line.matches(mark).count() == 1)
    };
    Zeroizing::new(lines.split(is_fence).nth(1).unwrap_or(&lines).join("\n"))
}

/// The first JSON object in `text`, also where a mail has quoted it, wrapped its lines or curled its quotation marks.
pub fn json_in(text: &str) -> Option<Value> {
    let pieces = text.split(|it: char| it.is_whitespace() || it == '>').filter(|piece| !piece.is_empty());
    let text = Zeroizing::new(pieces.collect::<Vec<_>>().join(" "));
    let text = Zeroizing::new(text.replace(['\u{201c}', '\u{201d}', '\u{201e}'], "\""));
    text.match_indices('{').find_map(|(at, _)| serde_json::Deserializer::from_str(&text[at..]).into_iter().next()?.ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_read_as_windows_saves_it() {
        assert_eq!(decode_text(b"\xff\xfea\0b\0"), "ab");
        assert_eq!(decode_text(b"\xef\xbb\xbfab"), "ab");
    }

    #[test]
    fn json_is_found_in_a_fence_in_a_mail_and_as_a_word_processor_leaves_it() {
        for text in [
            "{\"a\": \"b c\"}",
            "x {y}\r```json\r{\"a\":\r\"b c\"}\r```\r",
            "Hi,\n> > {\"a\": \"b\n> >c\"}",
            "`{“a”:\u{a0}“b c”}`",
        ] {
            assert_eq!(json_in(text), Some(serde_json::json!({ "a": "b c" })), "{text}");
        }
        assert_eq!([json_in("} {"), json_in("{a}")], [None, None]);
    }
}
