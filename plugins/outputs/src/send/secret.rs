//! Secrets, which a graph names and the environment holds.

use std::env::{self, VarError};

use saltus_sdk::{Error, Result, Setup};

/// The value of the variable that the parameter `param` names.
///
/// A graph may be checked on a machine without its secrets. That gives a warning, and nothing.
pub fn read_secret(
    param: &str,
    variable: Option<&str>,
    setup: &mut Setup,
) -> Result<Option<String>> {
    let Some(variable) = variable else { return Ok(None) };
    let refuse = |text: String| Err(Error::new(text).at_param(param));
    let is_in_name = |c: char| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_';
    if !variable.starts_with(|c: char| c.is_ascii_uppercase()) || !variable.chars().all(is_in_name)
    {
        // It may be the secret itself, so it is not repeated.
        return refuse(format!(
            "`{param}` must be the name of an environment variable, in capitals, such as PAGER_SECRET"
        ));
    }
    let trouble = match env::var(variable) {
        // A value that came from a file often ends in a line break.
        Ok(value) => match value.trim_end_matches(['\r', '\n']) {
            "" => "is empty",
            value if value.contains(char::is_control) => "has a control character in it",
            value => return Ok(Some(value.into())),
        },
        Err(VarError::NotPresent) => "is not set",
        Err(VarError::NotUnicode(_)) => "is not UTF-8",
    };
    let text = format!("the environment variable {variable}, which `{param}` names, {trouble}");
    if !setup.run().checking {
        return refuse(text);
    }
    setup.warn(text);
    Ok(None)
}
