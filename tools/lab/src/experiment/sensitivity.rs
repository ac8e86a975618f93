//! Whether a conclusion rests on the parameters that the timing profile only assumes.

use serde::Serialize;

/// What those parameters are multiplied by, all at once: for the results, and then for the two checks.
pub(super) const FACTORS: [f64; 3] = [1.0, 0.5, 2.0];

/// A question, and what one set of runs answers.
pub(super) type Claim = (String, String);

#[derive(Debug, PartialEq, Serialize)]
struct Check {
    question: String,
    answer: String,
    halved: String,
    doubled: String,
    survives: bool,
}

/// Each claim beside what it becomes. It is empty if that was not checked.
#[derive(Debug, Serialize)]
pub(super) struct Sensitivity(Vec<Check>);

impl Sensitivity {
    /// From the same questions' answers under each of [`FACTORS`], or under the first alone.
    pub fn of(claims: impl IntoIterator<Item = Vec<Claim>>) -> Self {
        let Ok([nominal, halved, doubled]) = <[_; 3]>::try_from(Vec::from_iter(claims)) else {
            return Self(Vec::new());
        };
        let check = |(((question, answer), (_, halved)), (_, doubled)): ((Claim, Claim), Claim)| Check {
            survives: halved == answer && doubled == answer,
            question,
            answer,
            halved,
            doubled,
        };
        Self(nominal.into_iter().zip(halved).zip(doubled).map(check).collect())
    }

    pub fn describe(&self) -> String {
        let changed = self.0.iter().filter(|check| !check.survives).map(|check| {
            let Check { question, answer, halved, doubled, .. } = check;
            format!("\n- {question}: {answer}; halved, {halved}; doubled, {doubled}.")
        });
        match (self.0.len(), Vec::from_iter(changed)) {
            (0, _) => "It was not checked whether this survives halving and doubling the assumed parameters.".into(),
            (_, changed) if changed.is_empty() => "This survives halving and doubling the assumed parameters.".into(),
            (all, changed) => format!(
                "Of {all} conclusions, halving and doubling the assumed parameters changes {}:{}",
                changed.len(),
                changed.concat()
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn described(answers: &[&str]) -> String {
        let claims = |answer: &&str| vec![("same".into(), "yes".into()), ("the fastest".into(), answer.to_string())];
        Sensitivity::of(answers.iter().map(claims)).describe()
    }

    #[test]
    fn a_conclusion_survives_only_if_both_checks_repeat_it() {
        assert!(described(&["big", "big", "big"]).starts_with("This survives"));
        assert!(
            described(&["big", "MP", "big"]).ends_with("changes 1:\n- the fastest: big; halved, MP; doubled, big.")
        );
        assert!(described(&["big", "big", "MP"]).contains("doubled, MP"));
        assert!(described(&["big"]).contains("not checked"));
    }
}
