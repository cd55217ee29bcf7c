//! Steers tests/peers/browser.py.

use std::io::Write;
use std::process::Stdio;

use saltus_test_support::{Running, Value, Workspace, json, peer_command, wait_for};

use crate::served::Served;

/// Sizes of the window, in CSS pixels. The phone's are what its browser's own bars leave.
pub const DESKTOP: [u32; 2] = [1200, 760];
pub const PORTRAIT: [u32; 2] = [375, 640];
pub const LANDSCAPE: [u32; 2] = [740, 340];

pub struct Browser {
    peer: Running,
    asked: usize,
}

impl Browser {
    pub fn open(address: &str) -> Self {
        let peer = Running::start(peer_command("browser.py").stdin(Stdio::piped()));
        let mut browser = Self { peer, asked: 0 };
        browser.go(address);
        browser
    }

    /// A browser that is ready before a run starts, since Chromium can take long.
    pub fn blank(work: &Workspace) -> Self {
        Self::open(&format!("file://{}", work.write("blank.html", "").display()))
    }

    /// Starts a run, and opens its page.
    pub fn watch(work: &Workspace, graph: &str, options: &[&str]) -> (Self, Served) {
        let mut browser = Self::blank(work);
        let served = Served::start(work, graph, options);
        browser.go(&served.link);
        (browser, served)
    }

    pub fn go(&mut self, address: &str) {
        assert_eq!(self.ask(json!(["open", address])), true);
    }

    /// Fails if the page has thrown an error, or asked for anything from elsewhere.
    #[track_caller]
    pub fn ask(&mut self, command: Value) -> Value {
        writeln!(self.peer.child.stdin.as_mut().unwrap(), "{command}").unwrap();
        let answer: Value = wait_for("the browser", || {
            assert_eq!(self.peer.child.try_wait().unwrap(), None, "the browser has ended");
            serde_json::from_str(self.peer.stdout().lines().nth(self.asked)?).ok()
        });
        self.asked += 1;
        assert_eq!(answer["errors"], json!([]));
        answer["value"].clone()
    }

    #[track_caller]
    pub fn evaluate(&mut self, script: &str) -> Value {
        self.ask(json!(["evaluate", script]))
    }

    #[track_caller]
    pub fn wait_until(&mut self, script: &str) {
        wait_for(script, || {
            std::thread::sleep(std::time::Duration::from_millis(100));
            (self.evaluate(script) == true).then_some(())
        });
    }

    /// Waits until something visible that `selector` finds has `text`.
    #[track_caller]
    pub fn sees(&mut self, selector: &str, text: &str) {
        let (selector, text) = (json!(selector), json!(text));
        self.wait_until(&format!(
            "[...document.querySelectorAll({selector})].some((element) =>
                element.checkVisibility() && element.textContent.includes({text}))"
        ));
    }

    /// Waits until `selector` finds something, and all that it finds is in the window and uncovered.
    #[track_caller]
    pub fn has_on_screen(&mut self, selector: &str) {
        self.wait_until(&format!(
            "const found = [...document.querySelectorAll({})];
            found.length > 0 && found.every((element) => {{
                const {{left, right, top, bottom}} = element.getBoundingClientRect();
                const corners = [[left + 6, top + 6], [right - 6, bottom - 6]];
                return corners.every(([x, y]) => element.contains(document.elementFromPoint(x, y)));
            }})",
            json!(selector)
        ));
    }

    pub fn resize(&mut self, [width, height]: [u32; 2]) {
        self.ask(json!(["resize", width, height]));
    }

    #[track_caller]
    pub fn select(&mut self, selector: &str, value: &str) {
        self.ask(json!(["select", selector, value]));
    }

    #[track_caller]
    pub fn press(&mut self, key: &str) {
        self.ask(json!(["press", key]));
    }

    #[track_caller]
    pub fn click(&mut self, selector: &str) {
        self.ask(json!(["click", selector]));
    }
}

impl Drop for Browser {
    /// The peer closes Chromium when its input ends.
    fn drop(&mut self) {
        drop(self.peer.child.stdin.take());
        if !std::thread::panicking() {
            self.peer.child.wait().unwrap();
        }
    }
}

/// A script for the rows of pixels, from the top, in which a canvas has the blue of the traces
/// of the left hemisphere.
pub fn trace_rows(canvas: &str) -> String {
    format!(
        "(() => {{
            const canvas = document.querySelector('{canvas}');
            if (!canvas?.width) return [];
            const width = canvas.width - 160;
            const {{data}} = canvas.getContext('2d').getImageData(88, 0, width, canvas.height);
            const rows = new Set();
            for (let at = 0; at < data.length; at += 4) {{
                const isInk = data[at + 2] - data[at] > 45 && data[at + 2] - data[at + 1] > 25;
                if (isInk) rows.add(Math.floor(at / 4 / width));
            }}
            return [...rows];
        }})()"
    )
}

/// Checks that the one trace is flat, but for a spike of `height_px` that points up.
#[track_caller]
pub fn assert_spike(browser: &mut Browser, canvas: &str, height_px: f64) {
    let rows = trace_rows(canvas);
    browser.wait_until(&format!("{rows}.length > 10"));
    let rows = browser.evaluate(&rows);
    let rows: Vec<_> = rows.as_array().unwrap().iter().filter_map(Value::as_f64).collect();
    let height = browser.evaluate(&format!("document.querySelector('{canvas}').height"));
    let (top, baseline) = (rows[0], rows[rows.len() - 1]);
    assert!((baseline - height.as_f64().unwrap() / 2.0).abs() < 2.5, "{rows:?} of {height}");
    assert!((baseline - top - height_px).abs() < 3.0, "{top} to {baseline}");
}
