//! Ranges of bytes in HTTP.

use std::ops::Range;

use http_range::HttpRange;

/// The range that a `Range` header asks for, cut to `length`. None unless exactly one range lies within that.
pub fn parse_range(header: &str, length: u64) -> Option<Range<u64>> {
    let [range] = HttpRange::parse(header, length).ok()?[..] else { return None };
    (range.length > 0).then(|| range.start..range.start + range.length)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_cut_to_the_share() {
        assert_eq!(parse_range("bytes=2-4", 10), Some(2..5));
        assert_eq!(parse_range("bytes=2-18446744073709551615", 10), Some(2..10));
        assert_eq!(parse_range("bytes=7-", 10), Some(7..10));
        assert_eq!(parse_range("bytes=-30", 10), Some(0..10));
        for header in ["bytes=10-", "bytes=4-2", "bytes=-", "bytes=0-1,3-4", "lines=1-2", ""] {
            assert_eq!(parse_range(header, 10), None, "{header}");
        }
        assert_eq!(parse_range("bytes=-1", 0), None, "an empty share has no last byte");
    }
}
