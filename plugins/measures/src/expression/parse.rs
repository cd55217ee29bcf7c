//! From a formula's text to its tree.
//!
//! The grammar is written with nom, because the crates that evaluate formulas do not say where a
//! mistake is, and let a comparison with NaN pass for false.

use nom::branch::alt;
use nom::bytes::complete::{tag, take_till, take_while1};
use nom::character::complete::char;
use nom::combinator::{map_res, opt};
use nom::number::complete::recognize_float;
use nom::sequence::{delimited, terminated};
use nom::{IResult, Parser};
use saltus_sdk::{Error, Result};

use super::formula::Formula;
use crate::values::choices;

/// These keep the recursion of parsing and evaluating far from the end of the stack.
const MOST_CHARACTERS: usize = 1000;
const DEEPEST: usize = 32;

type Unary = fn(f64) -> f64;
type Binary = fn(f64, f64) -> f64;

/// The loosest operators, each with the truth of an operand that settles it.
const LOGIC: [(&str, bool); 2] = [("or", true), ("and", false)];
/// The other operators that group from the left, loosest first.
const LEVELS: [&[(&str, Binary)]; 3] = [
    &[
        ("<=", |a, b| f64::from(a <= b)),
        (">=", |a, b| f64::from(a >= b)),
        ("==", |a, b| f64::from(a == b)),
        ("!=", |a, b| f64::from(a != b)),
        ("<", |a, b| f64::from(a < b)),
        (">", |a, b| f64::from(a > b)),
    ],
    &[("+", |a, b| a + b), ("-", |a, b| a - b)],
    &[("*", |a, b| a * b), ("/", |a, b| a / b)],
];
const COMPARISONS: usize = 0;
const UNARY: [(&str, Unary); 5] = [
    ("abs", f64::abs),
    ("sqrt", f64::sqrt),
    ("exp", f64::exp),
    ("ln", f64::ln),
    ("log10", f64::log10),
];
const BINARY: [(&str, Binary); 2] = [("min", f64::min), ("max", f64::max)];

/// A variable as it is written: `input.measure[channel]`.
#[derive(Debug, PartialEq)]
pub struct Name<'a> {
    pub input: Option<&'a str>,
    pub measure: &'a str,
    pub channel: Option<&'a str>,
}

fn word(text: &str) -> IResult<&str, &str, ()> {
    take_while1(|c: char| c.is_alphanumeric() || c == '_').parse(text)
}

fn name(text: &str) -> IResult<&str, Name<'_>, ()> {
    let channel = delimited(char('['), take_till(|c| c == ']').map(str::trim), char(']'));
    (opt(terminated(word, char('.'))), word, opt(channel))
        .map(|(input, measure, channel)| Name { input, measure, channel })
        .parse(text)
}

/// `resolve` gives a variable's position, or says why there is no such variable.
pub fn parse(text: &str, resolve: &mut dyn FnMut(&Name) -> Result<usize>) -> Result<Formula> {
    if text.chars().count() > MOST_CHARACTERS {
        return Err(Error::new(format!("a formula may have {MOST_CHARACTERS} characters at most")));
    }
    let mut reader = Reader { text, rest: text.trim_start(), depth: 0, resolve };
    let formula = reader.logic(0)?;
    match reader.rest {
        "" => Ok(formula),
        _ => Err(reader.expected("an operator")),
    }
}

struct Reader<'a, 'r> {
    text: &'a str,
    /// What has not been read. It begins with no space.
    rest: &'a str,
    depth: usize,
    resolve: &'r mut dyn FnMut(&Name) -> Result<usize>,
}

impl<'a> Reader<'a, '_> {
    fn take<T>(&mut self, mut token: impl Parser<&'a str, Output = T, Error = ()>) -> Option<T> {
        let (rest, found) = token.parse(self.rest).ok()?;
        self.rest = rest.trim_start();
        Some(found)
    }

    fn takes(&mut self, symbol: &str) -> bool {
        let is_part_of_word = word(self.rest).is_ok_and(|(_, word)| word != symbol);
        !is_part_of_word && self.take(tag(symbol)).is_some()
    }

    /// Puts the column at which `rest` begins into an error.
    fn locate(&self, rest: &str, mut error: Error) -> Error {
        let column = self.text[..self.text.len() - rest.len()].chars().count() + 1;
        error.message = format!("at column {column} of `{}`: {}", self.text, error.message);
        error
    }

    fn expected(&self, what: &str) -> Error {
        let found = self.rest.chars().next().map_or("the end".into(), |c| format!("`{c}`"));
        self.locate(self.rest, Error::new(format!("expected {what}, but found {found}")))
    }

    fn require(&mut self, symbol: &str) -> Result<()> {
        if self.takes(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    fn logic(&mut self, level: usize) -> Result<Formula> {
        let Some(&(symbol, settled_by)) = LOGIC.get(level) else { return self.level(0) };
        let mut left = self.logic(level + 1)?;
        while self.takes(symbol) {
            left =
                Formula::Logic { settled_by, operands: Box::new([left, self.logic(level + 1)?]) };
        }
        Ok(left)
    }

    fn level(&mut self, level: usize) -> Result<Formula> {
        let Some(operators) = LEVELS.get(level) else { return self.signed() };
        let mut left = self.level(level + 1)?;
        for count in 0.. {
            let start = self.rest;
            let Some((_, function)) = operators.iter().find(|(symbol, _)| self.takes(symbol))
            else {
                break;
            };
            if level == COMPARISONS && count > 0 {
                let error = Error::new("comparisons do not chain").help("write `a < b and b < c`");
                return Err(self.locate(start, error));
            }
            left = Formula::Binary(*function, Box::new([left, self.level(level + 1)?]));
        }
        Ok(left)
    }

    /// A power binds tighter than the sign before it, and groups from the right.
    fn signed(&mut self) -> Result<Formula> {
        if self.depth == DEEPEST {
            return Err(self.locate(self.rest, Error::new("the formula is nested too deeply")));
        }
        self.depth += 1;
        let formula = if self.takes("-") {
            Formula::Unary(|a| -a, Box::new(self.signed()?))
        } else {
            let base = self.operand()?;
            match self.take(alt((tag("^"), tag("**")))) {
                Some(_) => Formula::Binary(f64::powf, Box::new([base, self.signed()?])),
                None => base,
            }
        };
        self.depth -= 1;
        Ok(formula)
    }

    fn operand(&mut self) -> Result<Formula> {
        let start = self.rest;
        if let Some(number) = self.take(map_res(recognize_float, str::parse::<f64>)) {
            return Ok(Formula::Number(number));
        }
        if self.takes("(") {
            let inner = self.logic(0)?;
            return self.require(")").map(|()| inner);
        }
        let name = self.take(name).ok_or_else(|| self.expected("a number, a name or `(`"))?;
        if name.input.is_none() && name.channel.is_none() && self.takes("(") {
            return self.call(name.measure, start);
        }
        (self.resolve)(&name).map(Formula::Variable).map_err(|error| self.locate(start, error))
    }

    fn call(&mut self, name: &str, start: &str) -> Result<Formula> {
        let formula = if let Some((_, function)) = UNARY.iter().find(|(known, _)| *known == name) {
            Formula::Unary(*function, Box::new(self.logic(0)?))
        } else if let Some((_, function)) = BINARY.iter().find(|(known, _)| *known == name) {
            let first = self.logic(0)?;
            self.require(",")?;
            Formula::Binary(*function, Box::new([first, self.logic(0)?]))
        } else {
            let known = UNARY.iter().map(|f| f.0).chain(BINARY.iter().map(|f| f.0));
            let error = Error::new(format!("there is no function `{name}`"));
            return Err(self.locate(start, error.help(choices(name, known))));
        };
        self.require(")").map(|()| formula)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(text: &str) -> Result<f64> {
        let mut resolve = |name: &Name| {
            let position = ["a", "order", "unknown"].iter().position(|n| *n == name.measure);
            position.ok_or_else(|| Error::new("no such name"))
        };
        Ok(parse(text, &mut resolve)?.value(&[3.0, 4.0, f64::NAN]))
    }

    #[test]
    fn operators_bind_as_in_mathematics() {
        for (text, wanted) in [
            ("1 + 2 * a", 7.0),
            ("10 - a - order", 3.0),
            ("24 / a / order", 2.0),
            ("-a ^ 2", -9.0),
            ("2 ^ a ** 2", 512.0),
            ("2 ^ -1", 0.5),
            (" sqrt (a^2 + order^2) ", 5.0),
            ("min(a, max(1, 2)) * 1e1", 20.0),
            ("a > 5 and order > 5 or a <= 3", 1.0),
            ("in1.a[EEG Fp1-REF] + 1 < order", 0.0),
        ] {
            assert_eq!(value(text), Ok(wanted), "{text}");
        }
    }

    #[test]
    fn whatever_depends_on_an_unknown_is_unknown() {
        for text in ["unknown < 1", "max(unknown, 1)", "unknown ^ 0", "a / 0 > 1", "ln(0)"] {
            assert!(value(text).unwrap().is_nan(), "{text}");
        }
    }

    #[test]
    fn one_known_side_can_settle_or_and_and() {
        for (text, wanted) in [
            ("unknown > 1 or a > 1", "1"),
            ("a > 1 or unknown", "1"),
            ("a < 1 or unknown", "NaN"),
            ("a < 1 or 0", "0"),
            ("unknown > 1 and a < 1", "0"),
            ("a and unknown", "NaN"),
            ("a and order", "1"),
        ] {
            assert_eq!(value(text).unwrap().to_string(), wanted, "{text}");
        }
    }

    #[test]
    fn a_mistake_is_told_with_its_column() {
        for (text, column) in [
            ("", 1),
            ("a / / 2", 5),
            ("a + b", 5),
            ("(a + 1", 7),
            ("a order", 3),
            ("min(a)", 6),
            ("1 + system(a)", 5),
            ("1 < a < 4", 7),
            ("a[é] $", 6),
            (&"(".repeat(900), 33),
        ] {
            let message = value(text).unwrap_err().message;
            assert!(message.starts_with(&format!("at column {column} ")), "{message}");
        }
    }
}
