//! Measures JSON before anything parses it.

use super::refusal::{Answer, Refusal};
use crate::limits;

/// Refuses a request's parameters if they are nested too deeply, or are too many.
pub fn check_params(params: &jsonrpsee::types::Params<'_>) -> Answer<()> {
    check(params.as_str().unwrap_or_default(), limits::JSON_VALUES)
}

/// Whether `json` is well formed is left to its parser, which stops at the first fault.
pub fn check(json: &str, most_values: usize) -> Answer<()> {
    let mut depth = 0_usize;
    let mut values = 0;
    let mut in_string = false;
    let mut bytes = json.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => in_string = !in_string,
            b'\\' if in_string => _ = bytes.next(),
            _ if in_string => {}
            b'[' | b'{' => (depth, values) = (depth + 1, values + 1),
            b']' | b'}' => depth = depth.saturating_sub(1),
            b',' => values += 1,
            _ => {}
        }
        if depth > limits::JSON_DEPTH {
            return Err(Refusal::limit(format!("JSON may be nested {} deep; flatten it", limits::JSON_DEPTH)));
        }
        if values > most_values {
            return Err(Refusal::limit(format!("this may have {most_values} values; send it in parts")));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limits_are_exact_and_text_is_not_counted() {
        let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
        assert!(check(&nested(64), 100).is_ok() && check(&nested(65), 100).is_err());
        assert!(check(&format!("[{},{}]", nested(63), nested(63)), 200).is_ok());
        assert!(check("[1,2,3]", 3).is_ok() && check("[1,2,3,4]", 3).is_err());
        assert!(check(&format!(r#"["\"{},,,"]"#, nested(65)), 1).is_ok());
        assert!(check(&format!(r#"["\\",{}]"#, nested(64)), 100).is_err());
    }
}
