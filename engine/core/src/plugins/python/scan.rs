//! Tells from a Python file's text whether it may be a plugin, so that no other file is executed.

/// How much a file looks like a plugin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Likeness {
    /// It does not import `saltus`, or derives no class.
    None,
    /// It derives a class from something that may be a node.
    Possible,
    /// It derives a class from one of the package's.
    Certain,
}

impl Likeness {
    pub fn of(source: &[u8]) -> Self {
        let code = without_strings(String::from_utf8_lossy(source).trim_start_matches('\u{feff}'));
        if !code.split(['\n', '\r', ';', ':']).any(imports_saltus) {
            return Self::None;
        }
        let headers = code.split(':').filter_map(|text| text.rsplit_once("class "));
        let bases: Vec<_> = headers.filter_map(|(_, text)| Some(text.split_once('(')?.1)).collect();
        let mut names = bases.iter().flat_map(|bases| bases.split(|c: char| !c.is_alphanumeric()));
        if names.any(|name| matches!(name, "Node" | "Source" | "Sink")) {
            Self::Certain
        } else if bases.is_empty() {
            Self::None
        } else {
            Self::Possible
        }
    }
}

fn imports_saltus(statement: &str) -> bool {
    let is_ours = |module: &str| module.trim().split([' ', '\t', '.']).next() == Some("saltus");
    match statement.trim().split_once([' ', '\t']) {
        Some(("import", modules)) => modules.split(',').any(is_ours),
        Some(("from", rest)) => is_ours(rest),
        _ => false,
    }
}

/// Leaves out strings and comments.
fn without_strings(mut rest: &str) -> String {
    let mut code = String::new();
    while let Some(at) = rest.find(['#', '"', '\'']) {
        code.push_str(&rest[..at]);
        rest = &rest[at..];
        let quotes = ["\"\"\"", "'''", "\"", "'"];
        let quote = quotes.into_iter().find(|quote| rest.starts_with(quote));
        let ends_with_line = quote.is_none_or(|quote| quote.len() == 1);
        let mut chars = rest[quote.map_or(1, str::len)..].chars();
        rest = loop {
            let here = chars.as_str();
            if let Some(after) = quote.and_then(|quote| here.strip_prefix(quote)) {
                break after;
            }
            match chars.next() {
                None => break here,
                Some('\n') if ends_with_line => break here,
                Some('\\') if quote.is_some() => _ = chars.next(),
                Some(_) => {}
            }
        };
    }
    code + rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_code_that_imports_the_package_and_derives_a_class_may_be_a_plugin() {
        for (source, expected) in [
            ("import saltus\nclass A(saltus.Node): pass", Likeness::Certain),
            ("import os, saltus as s # it's\nclass A(\n  s.Sink,\n): pass", Likeness::Certain),
            ("from saltus import param\nclass A(Base): pass", Likeness::Possible),
            ("import saltus\nprint('class A(Node):')", Likeness::None),
            ("'''\nimport saltus\n'''\nclass A(Node): pass", Likeness::None),
            ("# import saltus\nimport saltus_tools\nclass A(Node): pass", Likeness::None),
        ] {
            assert_eq!(Likeness::of(source.as_bytes()), expected, "{source}");
        }
    }
}
