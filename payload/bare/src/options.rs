//! A guest's options: the `key=value` words of its command line.

/// A command line. Words that a guest does not ask for are ignored, since loaders add their own.
#[derive(Clone, Copy, Debug)]
pub struct Options<'a>(pub &'a str);

impl<'a> Options<'a> {
    /// The value of the last `key=value` word with this key.
    pub fn text(self, key: &str) -> Option<&'a str> {
        self.0.split_whitespace().rev().find_map(|word| word.strip_prefix(key)?.strip_prefix('='))
    }

    /// A decimal or `0x` hexadecimal value.
    ///
    /// # Panics
    ///
    /// If the key is there and its value is not a number.
    pub fn number(self, key: &str) -> Option<u32> {
        self.text(key).map(|text| parse(key, text))
    }

    /// A comma-separated list of numbers.
    pub fn numbers(self, key: &'a str) -> impl Iterator<Item = u32> + use<'a> {
        self.list(key).map(move |text| parse(key, text))
    }

    /// The items of a comma-separated value.
    pub fn list(self, key: &str) -> impl Iterator<Item = &'a str> + use<'a> {
        self.text(key).unwrap_or("").split(',').filter(|item| !item.is_empty())
    }
}

fn parse(key: &str, text: &str) -> u32 {
    let parsed = text.strip_prefix("0x").map_or_else(|| text.parse(), |digits| u32::from_str_radix(digits, 16));
    parsed.unwrap_or_else(|_| panic!("{key}={text} is not a 32-bit number"))
}

#[cfg(test)]
mod tests {
    use super::Options;

    const LINE: Options = Options("console=ttyAMA0 seed=1 seeds=9 quiet seed=0x1F  cases=gic,,psci.on");

    #[test]
    fn the_last_word_with_the_whole_key_wins() {
        assert_eq!(LINE.number("seed"), Some(31));
        assert_eq!(LINE.number("seeds"), Some(9));
        assert_eq!(LINE.text("see"), None);
        assert_eq!(LINE.text("quiet"), None);
    }

    #[test]
    fn lists_split_at_commas() {
        assert!(LINE.list("cases").eq(["gic", "psci.on"]));
        assert!(Options("fences=0x10,7").numbers("fences").eq([16, 7]));
        assert_eq!(LINE.list("skip").count(), 0);
    }

    #[test]
    #[should_panic(expected = "console=ttyAMA0 is not a 32-bit number")]
    fn a_bad_number_is_named() {
        LINE.number("console");
    }
}
