//! Numbers and tables in Markdown.

/// Rounded to a whole number, with commas between thousands.
pub fn count(value: f64) -> String {
    let digits = format!("{value:.0}");
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// Three significant digits, or all those before the point, and no zeros at the end of a fraction.
pub fn number(value: f64) -> String {
    if value >= 100.0 || value <= 0.0 {
        return count(value);
    }
    let decimals = (2.0 - value.log10().floor()) as usize;
    format!("{value:.decimals$}").trim_end_matches('0').trim_end_matches('.').to_owned()
}

pub fn seconds(value: f64) -> String {
    if value < 1.0 { format!("{} ms", number(value * 1e3)) } else { format!("{} s", number(value)) }
}

pub fn bytes(value: f64) -> String {
    let unit = [(1e9, "GB"), (1e6, "MB"), (1e3, "kB")].into_iter().find(|(size, _)| value >= *size);
    unit.map_or_else(|| format!("{} B", count(value)), |(size, unit)| format!("{} {unit}", number(value / size)))
}

pub fn rate(bytes_a_second: f64) -> String {
    format!("{} MB/s", number(bytes_a_second / 1e6))
}

pub fn usd(value: f64) -> String {
    if value < 100.0 { format!("{value:.2} USD") } else { format!("{} USD", count(value)) }
}

pub fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

pub fn table<const N: usize>(header: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let head = [header.join(" | "), ["---"; N].join(" | ")];
    head.into_iter().chain(rows.into_iter().map(|row| row.join(" | "))).map(|row| format!("| {row} |\n")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_their_size() {
        let values = [0.0, 0.012_34, 1.0, 10.0, 35.31, 99.99, 120.0, 1_234_567.8];
        assert_eq!(values.map(number), ["0", "0.0123", "1", "10", "35.3", "100", "120", "1,234,568"]);
        assert_eq!([288.0, 1856.0, 150e6, 1e9].map(bytes), ["288 B", "1.86 kB", "150 MB", "1 GB"]);
        assert_eq!([0.046, 260.0].map(seconds), ["46 ms", "260 s"]);
    }
}
