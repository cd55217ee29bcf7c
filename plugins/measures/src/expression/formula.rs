//! A formula as a tree, and its value.

/// NaN is unknown, and so is whatever depends on it, a comparison included.
pub enum Formula {
    Number(f64),
    /// A position among the variables.
    Variable(usize),
    Unary(fn(f64) -> f64, Box<Formula>),
    Binary(fn(f64, f64) -> f64, Box<[Formula; 2]>),
    /// `or` or `and`, with the truth of an operand that settles it even if the other is unknown.
    Logic {
        settled_by: bool,
        operands: Box<[Formula; 2]>,
    },
}

impl Formula {
    pub fn value(&self, variables: &[f64]) -> f64 {
        let value = match self {
            Self::Number(number) => *number,
            Self::Variable(position) => variables[*position],
            Self::Unary(function, operand) => function(operand.value(variables)),
            Self::Binary(function, operands) => {
                let (left, right) = (operands[0].value(variables), operands[1].value(variables));
                if left.is_nan() || right.is_nan() { f64::NAN } else { function(left, right) }
            }
            Self::Logic { settled_by, operands } => {
                let values = operands.each_ref().map(|operand| operand.value(variables));
                let truths = values.map(|value| (!value.is_nan()).then_some(value != 0.0));
                if truths.contains(&Some(*settled_by)) {
                    f64::from(*settled_by)
                } else if truths.contains(&None) {
                    f64::NAN
                } else {
                    f64::from(!*settled_by)
                }
            }
        };
        if value.is_finite() { value } else { f64::NAN }
    }
}
