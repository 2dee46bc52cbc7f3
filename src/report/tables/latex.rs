//! Users' text as LaTeX. Of Unicode, pdfLaTeX knows little more than the Latin letters.

use unicode_normalization::UnicodeNormalization;

/// Characters, and in the same order the mathematics that sets each, with no package.
const MATHEMATICS: [(&str, &str); 5] = [
    (
        "αβγδεζηθικλμνξοπρςστυφχψωϵϑϕϖϱ",
        r"\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o \pi \rho \varsigma \sigma \tau \upsilon \varphi \chi \psi \omega \epsilon \vartheta \phi \varpi \varrho",
    ),
    (
        "ΓΔΘΛΞΠΣΥΦΨΩ",
        r"\Gamma \Delta \Theta \Lambda \Xi \Pi \Sigma \Upsilon \Phi \Psi \Omega",
    ),
    (
        "≤≥≠≈≡∼≃∝≪≫−∓⋅∗∞√∂∇∆∑∏∫∈∉∩∪⊂⊥∥↔⇒⇔ℓ′″",
        r"\leq \geq \neq \approx \equiv \sim \simeq \propto \ll \gg - \mp \cdot \ast \infty \surd \partial \nabla \Delta \sum \prod \int \in \notin \cap \cup \subset \perp \parallel \leftrightarrow \Rightarrow \Leftrightarrow \ell {}' {}''",
    ),
    (
        "₀₁₂₃₄₅₆₇₈₉₊₋",
        "{}_0 {}_1 {}_2 {}_3 {}_4 {}_5 {}_6 {}_7 {}_8 {}_9 {}_+ {}_-",
    ),
    ("⁰⁴⁵⁶⁷⁸⁹⁺⁻", "{}^0 {}^4 {}^5 {}^6 {}^7 {}^8 {}^9 {}^+ {}^-"),
];

/// Greek capitals that look like Latin ones, and thin spaces, have no command of their own.
const LOOK_ALIKES: (&str, &str) = ("ΑΒΕΖΗΙΚΜΝΟΡΤΧ\u{2009}\u{202F}", "ABEZHIKMNOPTX  ");

fn mathematics(c: char) -> Option<&'static str> {
    MATHEMATICS.iter().find_map(|(characters, commands)| {
        commands
            .split(' ')
            .nth(characters.chars().position(|known| known == c)?)
    })
}

pub fn latex(text: &str) -> String {
    let escape = |c: char| match c {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{c}"),
        '\\' => "\\textbackslash{}".into(),
        '~' => "\\textasciitilde{}".into(),
        '^' => "\\textasciicircum{}".into(),
        '<' => "\\textless{}".into(),
        '>' => "\\textgreater{}".into(),
        '|' => "\\textbar{}".into(),
        // After a line break, these would be taken for its options.
        '[' | '*' => format!("{{{c}}}"),
        _ if c.is_control() => " ".into(),
        _ => match mathematics(c) {
            Some(command) => format!("\\ensuremath{{{command}}}"),
            None => {
                let mut pairs = LOOK_ALIKES.0.chars().zip(LOOK_ALIKES.1.chars());
                pairs
                    .find(|&(known, _)| known == c)
                    .map_or(c, |(_, latin)| latin)
                    .to_string()
            }
        },
    };
    // An accent that follows its letter, as macOS types it, is unknown to pdfLaTeX too.
    text.nfc().map(escape).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_character_has_its_own_command() {
        for (characters, commands) in MATHEMATICS {
            assert_eq!(characters.chars().count(), commands.split(' ').count());
        }
        assert_eq!(
            latex("τ≤2 Β e\u{301}"),
            r"\ensuremath{\tau}\ensuremath{\leq}2 B é"
        );
    }
}
