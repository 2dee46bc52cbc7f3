//! File names that Windows and macOS can hold, and from which the original can be read back.
//!
//! A character that Windows forbids moves up by 0xF000 into Unicode's private use area, as it does
//! under Cygwin and WSL. So a recording keeps its name when its file travels in a bundle.

use unicode_normalization::UnicodeNormalization;

const OFFSET: u32 = 0xF000;

/// Stands for nothing. It sets a name apart from a device's, or from one that differs only by case.
const MARK: char = '\u{F000}';

/// Whether Windows takes this part of a path for a device, whatever its extension.
fn is_device(part: &str) -> bool {
    let stem = part
        .split('.')
        .next()
        .unwrap_or("")
        .trim_end()
        .to_lowercase();
    let is_port = stem
        .strip_suffix(|c: char| c.is_ascii_digit() || "¹²³".contains(c))
        .is_some_and(|kind| ["com", "lpt"].contains(&kind));
    is_port || ["con", "prn", "aux", "nul"].contains(&stem.as_str())
}

/// A relative path, with `/` between its parts, as every platform can hold it.
pub fn escaped(path: &str) -> String {
    let escape = |part: &str| {
        let moved = |(index, c): (usize, char)| {
            let is_forbidden = c < ' '
                || "<>:\"\\|?*".contains(c)
                || (index + 1 == part.len() && ". ".contains(c));
            char::from_u32(OFFSET + u32::from(c))
                .filter(|_| is_forbidden)
                .unwrap_or(c)
        };
        let part: String = part.char_indices().map(moved).collect();
        if is_device(&part) {
            marked(&part)
        } else {
            part
        }
    };
    path.split('/').map(escape).collect::<Vec<_>>().join("/")
}

/// Another name for the same path.
pub fn marked(path: &str) -> String {
    let (folder, name) = path.split_at(path.rfind('/').map_or(0, |slash| slash + 1));
    format!("{folder}{MARK}{name}")
}

/// Undoes [`escaped`] and [`marked`].
pub fn restored(name: &str) -> String {
    let moved_back = |c: char| {
        let code = u32::from(c).checked_sub(OFFSET).filter(|&code| code < 0x80);
        code.and_then(char::from_u32).unwrap_or(c)
    };
    name.chars()
        .filter(|&c| c != MARK)
        .map(moved_back)
        .collect()
}

/// Equal for names that Windows or macOS takes for the same: they ignore letter case, and macOS
/// also how an accent is encoded.
pub fn folded(name: &str) -> String {
    name.nfc().flat_map(char::to_lowercase).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(500))]
        #[test]
        fn an_escaped_name_obeys_the_rules_of_windows_and_reads_back(name in "(aux|COM1|NUL |ä|[ -.:-~\t]){1,4}") {
            let portable = escaped(&name);
            prop_assert!(!portable.contains(['<', '>', ':', '"', '\\', '|', '?', '*', '\t']) && !portable.ends_with(['.', ' ']));
            prop_assert!(!["aux", "COM1", "NUL "].contains(&portable.split('.').next().unwrap()));
            prop_assert_eq!(restored(&marked(&portable)), name);
        }
    }
}
