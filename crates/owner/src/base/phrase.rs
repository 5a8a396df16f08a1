//! Finds the words of a phrase in text that a person has written down.

use bip39::Language;
use zeroize::Zeroizing;

/// No two words of the list start with the same four letters.
const UNIQUE_LETTERS: usize = 4;
const OUT_OF_ORDER: &str = "its numbers do not tell the order of its words, so write the words without them";
const OTHER_TEXT: &str = "there are numbers in it, and words that no phrase has, so write only the phrase's words";

/// The words of `text` in order, with spaces between them. A word that was cut short is completed.
pub(crate) fn words_of(text: &str) -> Result<Zeroizing<String>, &'static str> {
    let mut phrase = Zeroizing::new(String::with_capacity(2 * text.len()));
    let is_listed = |word: &str| {
        Language::English.words_by_prefix_iter(&Zeroizing::new(word.to_ascii_lowercase())).next().is_some()
    };
    // The numbers may be those of an address or a date, which tell nothing about the words.
    let has_other_text = || tokens_of(text).into_iter().any(|token| is_word(token) && !is_listed(token));
    for word in in_order(text).map_err(|why| if has_other_text() { OTHER_TEXT } else { why })? {
        let word = Zeroizing::new(word.to_ascii_lowercase());
        match Language::English.words_by_prefix_iter(&word).take(2).collect::<Vec<_>>()[..] {
            [only] if word.len() >= UNIQUE_LETTERS => phrase.push_str(only),
            _ => phrase.push_str(&word),
        }
        phrase.push(' ');
    }
    Ok(phrase)
}

/// The runs of letters and the runs of digits in `text`.
fn tokens_of(mut text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while let Some(start) = text.find(char::is_alphanumeric) {
        let rest = &text[start..];
        let length = rest.find(|it: char| !it.is_alphanumeric() || it.is_alphabetic() != is_word(rest));
        let (token, after) = rest.split_at(length.unwrap_or(rest.len()));
        tokens.push(token);
        text = after;
    }
    tokens
}

fn is_word(token: &str) -> bool {
    token.starts_with(char::is_alphabetic)
}

/// The words in the order of their numbers. Words in columns would otherwise be read row by row, and one such wrong
/// order in 256 has a valid checksum.
fn in_order(text: &str) -> Result<Vec<&str>, &'static str> {
    let tokens = tokens_of(text);
    // Of the numbers before the first word, such as a date, only the last can be that word's.
    let tokens = &tokens[tokens.iter().position(|token| is_word(token)).unwrap_or(0).saturating_sub(1)..];
    let (words, numbers): (Vec<&str>, Vec<&str>) = tokens.iter().partition(|token| is_word(token));
    let numbers: Vec<u64> = numbers.into_iter().map(str::parse).collect::<Result<_, _>>().or(Err(OUT_OF_ORDER))?;
    // The words are in order if the numbers rise. They may start again, as Markdown's do, which are all 1.
    let runs: Vec<&[u64]> = numbers.chunk_by(|earlier, later| earlier < later).collect();
    if runs.iter().all(|run| *run == runs[0]) {
        return Ok(words);
    }
    let each_has_one =
        numbers.len() == words.len() && tokens.windows(2).all(|pair| is_word(pair[0]) != is_word(pair[1]));
    let mut numbered: Vec<(u64, &str)> = numbers.into_iter().zip(words).collect();
    numbered.sort_unstable_by_key(|(number, _)| *number);
    let count_up = numbered.windows(2).all(|pair| pair[1].0 - pair[0].0 == 1);
    if each_has_one && count_up { Ok(numbered.into_iter().map(|(_, word)| word).collect()) } else { Err(OUT_OF_ORDER) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_give_the_order_or_it_is_refused() {
        for text in
            ["1. a  3. c\n2. b  4. d", "01a 03c 02b 04d", "a (0) c (2) b (1) d (3)", "1-2: a b\n3-4: c d", "a b c d"]
        {
            assert_eq!(in_order(text), Ok(vec!["a", "b", "c", "d"]), "{text}");
        }
        for text in ["1. a  3. c\n2. b  d", "1. a  3. c\n2. b  3. d", "1. a  4. c\n2. b  5. d", "1 3 a c\n2 4 b d"] {
            assert_eq!(in_order(text), Err(OUT_OF_ORDER), "{text}");
        }
    }

    #[test]
    fn dates_plates_and_other_digits_mislead_nobody() {
        for text in ["1.3.2024\na b c d", "1 a 2 b\n1 c 2 d", "1. a\n1. b\n1. c\n1. d"] {
            assert_eq!(in_order(text), Ok(vec!["a", "b", "c", "d"]), "{text}");
        }
        for text in ["1 a  1 c\n2 b  2 d", "① a ③ c\n② b ④ d", "١ a ٣ c\n٢ b ٤ d", "1 3\na c\n2 4\nb d"] {
            assert_eq!(in_order(text), Err(OUT_OF_ORDER), "{text}");
        }
    }

    #[test]
    fn the_numbers_are_blamed_only_if_all_the_words_could_be_a_phrases() {
        assert_eq!(words_of("zoo zoo 0x9fa2 31337 localhost 8545").unwrap_err(), OTHER_TEXT);
        assert_eq!(words_of("1 zoo 3 zebra 2 zone zero").unwrap_err(), OUT_OF_ORDER);
    }

    #[test]
    fn every_word_is_known_by_its_first_four_letters_and_by_no_fewer() {
        for word in Language::English.word_list() {
            assert_eq!(words_of(&word[..word.len().min(4)].to_uppercase()).unwrap().trim(), *word);
        }
        assert_eq!(*words_of("zeb zebrx").unwrap(), "zeb zebrx ");
    }
}
