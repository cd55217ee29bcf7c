//! `saltus plugin check`

use std::path::PathBuf;
use std::process::Stdio;
use std::sync::Arc;
use std::time::Duration;

use clap::ValueEnum;
use saltus_engine::os::{Child, Role};
use saltus_engine::{Library, Problem};
use saltus_sdk::abi::Header;
use saltus_sdk::{Error, NodeInfo};
use serde_json::{Map, Value};

use super::checks::{Rule, Verdict};
use super::subject::{self, Subject};
use super::test_streams::{RECIPES, Shape, TestStreams};
use crate::console::one_line;
use crate::failure::{Failure, Outcome};
use crate::job;

#[derive(clap::Args)]
pub struct Check {
    /// The built plugin, such as target/debug/libNAME.so, or a Python file
    library: PathBuf,
    /// Try only this node type
    #[arg(long, value_name = "TYPE")]
    node: Vec<String>,
    /// Make only this check
    #[arg(long, value_name = "CHECK")]
    only: Vec<Rule>,
    /// Give a parameter a value, in place of its example or default
    #[arg(long, value_name = "TYPE.PARAM=VALUE", value_parser = setting)]
    set: Vec<(String, String, Value)>,
    #[command(flatten)]
    shape: Shape,
    /// How long a check may take before the node counts as hung
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    timeout: u32,
}

fn setting(text: &str) -> Result<(String, String, Value), &'static str> {
    let parts = text.split_once('=').and_then(|(name, value)| Some((name.split_once('.')?, value)));
    let ((node, param), value) = parts.ok_or("write it as TYPE.PARAM=VALUE")?;
    let list = serde_json::from_str(value).ok().filter(Value::is_array);
    Ok((node.into(), param.into(), list.unwrap_or_else(|| value.into())))
}

#[derive(Default)]
struct Tally {
    passed: usize,
    failed: usize,
    skipped: usize,
}

impl Tally {
    fn show(&mut self, subject: &str, check: &str, verdict: Verdict) {
        let (word, count, text) = match verdict {
            Verdict::Pass(text) => ("pass", &mut self.passed, text),
            Verdict::Fail(text) => ("FAIL", &mut self.failed, text),
            Verdict::Skip(text) => ("skip", &mut self.skipped, text),
        };
        *count += 1;
        say!("{}", one_line(&format!("{word}  {subject}  {check:<11}  {text}")));
    }

    fn conclude(self) -> Outcome {
        let Self { passed, failed, skipped } = self;
        say!("\n{passed} passed, {failed} failed, {skipped} skipped");
        if failed == 0 { Ok(()) } else { Err(Failure::Failed("the plugin has faults".into())) }
    }
}

impl Check {
    pub fn run(self) -> Outcome {
        if !self.library.is_file() {
            let problem = Problem::new(format!("{} is not a file", self.library.display()));
            return Err(problem
                .help("name the library that `cargo build` has made, or a Python file")
                .into());
        }
        let patient =
            TestStreams::new(self.shape).and_then(|mut all| all.get(&RECIPES[0]).map(drop));
        patient.map_err(|error| Problem::new(format!("cannot make the test signal: {error}")))?;
        let mut tally = Tally::default();
        let libraries = Library::open(&self.library).unwrap_or_else(|error| {
            let file = self.library.file_name().unwrap_or_default().to_string_lossy();
            tally.show(&file, "interface", Verdict::Fail(error.to_string()));
            Vec::new()
        });
        if !libraries.is_empty() {
            self.check_names(&libraries)?;
        }
        for library in &libraries {
            let manifest = &library.manifest;
            let (interface, sdk) = (Header::INTERFACE, &manifest.sdk_version);
            let verdict = match manifest.nodes.len() {
                0 => Verdict::Fail("it exports no node".into()),
                _ if library.is_python() => Verdict::Pass(format!("Python, with SDK {sdk}")),
                _ => Verdict::Pass(format!("version {interface}, built with SDK {sdk}")),
            };
            tally.show(&manifest.name, "interface", verdict);
            let is_chosen =
                |node: &&NodeInfo| self.node.is_empty() || self.node.contains(&node.name);
            for node in manifest.nodes.iter().filter(is_chosen) {
                self.check_node(node, super::description::faults(node, manifest), &mut tally);
            }
        }
        tally.conclude()
    }

    fn check_names(&self, libraries: &[Arc<Library>]) -> Result<(), Problem> {
        let nodes = || libraries.iter().flat_map(|library| &library.manifest.nodes);
        let find = |name: &String| {
            nodes().find(|node| node.name == *name).ok_or_else(|| {
                let problem = Problem::new(format!("the library has no node type `{name}`"));
                problem.suggest(name, nodes().map(|node| node.name.as_str()))
            })
        };
        self.node.iter().try_for_each(|name| find(name).map(drop))?;
        for (node, name, value) in &self.set {
            let params = &find(node)?.params;
            let param = params.iter().find(|param| param.name == *name).ok_or_else(|| {
                let problem = Problem::new(format!("`{node}` has no parameter `{name}`"));
                problem.suggest(name, params.iter().map(|param| param.name.as_str()))
            })?;
            param.check(value).map_err(|error| Problem::new(error.about(node)))?;
        }
        Ok(())
    }

    fn check_node(&self, node: &NodeInfo, faults: Vec<String>, tally: &mut Tally) {
        let given = self.set.iter().filter(|(node_type, ..)| *node_type == node.name);
        let given = given.map(|(_, name, value)| (name.clone(), value.clone())).collect();
        let params = subject::params(node, &given);
        let is_chosen = |rule: &&Rule| self.only.is_empty() || self.only.contains(rule);
        for rule in Rule::value_variants().iter().filter(is_chosen) {
            let verdict = match (rule, &params) {
                (Rule::Description, _) if faults.is_empty() => Ok(Verdict::Pass("complete".into())),
                (Rule::Description, _) => Ok(Verdict::Fail(faults.join("; "))),
                (_, Err(reason)) => Err(reason.clone()),
                (_, Ok(params)) => self.trial(node, *rule, params).unwrap_or_else(|error| {
                    Ok(Verdict::Fail(format!("cannot start a child process: {error}")))
                }),
            };
            match verdict {
                Ok(verdict) => tally.show(&node.name, &rule.name(), verdict),
                Err(reason) => return tally.show(&node.name, "not run", Verdict::Skip(reason)),
            }
        }
    }

    /// Each check has a process of its own, so that a crash or a hang is one verdict.
    fn trial(
        &self,
        node: &NodeInfo,
        rule: Rule,
        params: &Map<String, Value>,
    ) -> std::io::Result<Finding> {
        let answer = tempfile::NamedTempFile::new()?;
        let params = serde_json::to_string(params)?;
        let (mut child, _link) = Child::start(Role::Job, |command| {
            command.arg("plugin-trial").stdout(Stdio::null()).stderr(Stdio::null());
            command.arg(format!("--channels={}", self.shape.channels));
            command.arg(format!("--rate-hz={}", self.shape.rate_hz));
            command.arg("--").arg(&self.library).arg(answer.path());
            command.args([node.name.clone(), rule.name(), params]);
        })?;
        let Some(status) = child.wait(Duration::from_secs(self.timeout.into()))? else {
            return Ok(Ok(Verdict::Fail(format!("it hung: no end after {} s", self.timeout))));
        };
        let answer = std::fs::read(answer.path())?;
        let finding = serde_json::from_slice(&answer).ok().filter(|_| status.success());
        Ok(finding
            .unwrap_or_else(|| Ok(Verdict::Fail(format!("it crashed: {}", job::ending(status))))))
    }
}

/// A verdict, or why the node cannot be run at all.
type Finding = Result<Verdict, String>;

/// The child process that makes one check of one node.
#[derive(clap::Args)]
pub struct PluginTrial {
    #[command(flatten)]
    shape: Shape,
    library: PathBuf,
    /// A file, since the plugin may print what it likes.
    answer: PathBuf,
    node_type: String,
    rule: Rule,
    params: String,
}

impl PluginTrial {
    pub fn run(self) -> Outcome {
        job::attach()?;
        let finding: Finding = match self.subject() {
            Ok(subject) => Ok(self.rule.apply(&subject)),
            Err(error) if subject::is_panic(&error) => Ok(Verdict::Fail(error.to_string())),
            Err(error) => Err(format!("it refuses the test's input or parameters: {error}")),
        };
        std::fs::write(&self.answer, serde_json::json!(finding).to_string())
            .map_err(|error| Failure::Failed(error.to_string()))
    }

    fn subject(&self) -> saltus_sdk::Result<Subject> {
        let libraries = Library::open(&self.library)?;
        let mut nodes = libraries
            .iter()
            .flat_map(|library| library.manifest.nodes.iter().map(|node| (library.plugin, node)));
        let (plugin, node) = nodes
            .find(|(_, node)| node.name == self.node_type)
            .ok_or_else(|| Error::new("the library has changed"))?;
        let params = serde_json::from_str(&self.params)?;
        Subject::find(plugin, node, params, &mut TestStreams::new(self.shape)?)
    }
}
