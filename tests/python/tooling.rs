//! `plugin new`, `plugin check` and pytest.

use std::path::Path;
use std::process::Command;

use saltus_engine::Library;
use saltus_test_needs::needs;
use saltus_test_support::{Finished, Running, project, python_program};

use crate::Lab;

fn pytest(folder: &Path) -> Finished {
    let mut command = Command::new(python_program());
    command.args(["-B", "-m", "pytest", "-p", "no:cacheprovider"]).current_dir(folder);
    Running::start(&mut command).wait()
}

#[needs(python)]
#[test]
fn a_new_plugin_passes_its_test_and_its_check_and_runs() {
    let lab = Lab::new("");
    lab.call("plugin new smooth-2 --lang python").success();
    pytest(&lab.path("smooth-2")).success().says("1 passed");
    lab.call("plugin check smooth-2/smooth_2.py --timeout 600")
        .success()
        .says("8 passed, 0 failed");
    lab.call("run smooth-2/graph.yaml --plugins smooth-2 --speed max --duration 2").success();
}

#[needs(python)]
#[test]
fn plugin_check_finds_state_that_is_kept_outside_and_time_that_the_child_takes() {
    let lab = Lab::new("");
    let careless = "import time, saltus
class Careless(saltus.Node):
    calls = 0
    def process(self, x):
        self.calls += 1
        until = time.process_time() + 0.1
        while len(x) == 10 and time.process_time() < until:
            pass
        return x * self.calls";
    lab.write("careless.py", careless);
    let checked = lab.call("plugin check careless.py --only state --only time --timeout 600");
    checked.status(1).says("after a reload").says("it cannot keep up");
}

#[needs(python)]
#[test]
fn the_package_passes_its_own_tests() {
    pytest(&project("sdk/python")).success();
}

#[test]
fn the_program_has_every_file_of_the_package() {
    let listing = project("sdk/python/saltus").read_dir().unwrap().flatten();
    for file in listing.filter(|file| file.path().is_file()) {
        let name = file.file_name();
        assert!(Library::PYTHON_PACKAGE.iter().any(|(own, _)| name == *own), "{name:?}");
    }
}
