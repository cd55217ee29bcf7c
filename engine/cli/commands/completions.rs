//! `saltus completions`

use clap::CommandFactory;

use crate::failure::Outcome;

#[derive(clap::Args)]
pub struct Completions {
    /// The shell to write them for
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self) -> Outcome {
        // The generator would offer hidden commands too.
        let all = crate::Arguments::command();
        let mut shown = clap::Command::new("saltus")
            .version(env!("CARGO_PKG_VERSION"))
            .subcommands(all.get_subcommands().filter(|command| !command.is_hide_set()).cloned());
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut shown, "saltus", &mut script);
        // Not `say!`, which would spell out the script's tabs. A closed pipe is no failure.
        let _ = std::io::Write::write_all(&mut std::io::stdout(), &script);
        Ok(())
    }
}
