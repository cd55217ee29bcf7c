//! The ways in which a command does not succeed, and their exit statuses.

use saltus_engine::{Problem, Problems};

pub type Outcome<T = ()> = Result<T, Failure>;

pub enum Failure {
    /// The command line or the graph was refused, and nothing was done.
    Refused(Problems),
    /// The work was begun and went wrong.
    Failed(String),
}

impl Failure {
    /// Prints the cause, and gives the exit status.
    pub fn report(self) -> u8 {
        match self {
            Self::Refused(problems) => {
                complain!("{problems}");
                2
            }
            Self::Failed(cause) => {
                complain!("error: {cause}");
                1
            }
        }
    }
}

impl From<Problems> for Failure {
    fn from(problems: Problems) -> Self {
        Self::Refused(problems)
    }
}

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        Self::Refused(problem.into())
    }
}
