//! Joins the files under web/ into pages that need nothing from outside.

use sha2::{Digest, Sha256};

macro_rules! web {
    ($($path:literal),+) => { concat!($(include_str!(concat!("../web/", $path))),+) };
}

/// The scripts of both pages. A page's scripts share one scope, in the order given.
const SHARED_SCRIPT: &str = web!(
    "shared/dom.js",
    "shared/words.js",
    "shared/series.js",
    "shared/plot.js",
    "shared/montage.js",
    "shared/traces.js",
    "shared/heat.js"
);

pub(crate) struct Page {
    html: &'static str,
    style: &'static str,
    script: &'static str,
}

pub(crate) const LIVE: Page = Page {
    html: web!("live/page.html"),
    style: web!("shared/base.css", "live/page.css"),
    script: web!(
        "live/run.js",
        "live/link.js",
        "live/banners.js",
        "live/responses.js",
        "live/events.js",
        "live/pane.js",
        "live/viewer.js",
        "live/graph.js",
        "live/main.js"
    ),
};

pub(crate) const REPORT: Page = Page {
    html: web!("report/page.html"),
    style: web!("shared/base.css", "report/page.css"),
    script: web!(
        "report/data.js",
        "report/figures.js",
        "report/summary.js",
        "report/episodes.js",
        "report/technical.js",
        "report/main.js"
    ),
};

fn digest(text: &str) -> String {
    format!("'sha256-{}'", data_encoding::BASE64.encode(&Sha256::digest(text)))
}

impl Page {
    /// The whole page, with `data` as markup before its script. Its policy lets no other script
    /// run, should a label ever get through as markup.
    pub fn render(&self, data: &str) -> String {
        // A browser hashes the text after it has normalised the line ends.
        let script = format!("\"use strict\";\n{SHARED_SCRIPT}{}", self.script).replace('\r', "");
        let style = self.style.replace('\r', "");
        let policy = format!(
            "default-src 'none'; script-src {}; style-src {}; connect-src 'self'; img-src data:; \
             base-uri 'none'; form-action 'none'",
            digest(&script),
            digest(&style)
        );
        let head = format!(
            "<meta http-equiv=\"Content-Security-Policy\" content=\"{policy}\">\n\
             <style>{style}</style>\n</head>"
        );
        let tail = format!("{data}<script>{script}</script>\n</body>");
        self.html.replacen("</head>", &head, 1).replacen("</body>", &tail, 1)
    }
}

/// JSON for the page's script to look up by `id`. No text in it can end the element.
pub(crate) fn data_block(id: &str, data: &serde_json::Value) -> String {
    let json = data.to_string().replace('<', "\\u003c");
    format!("<script type=\"application/json\" id=\"{id}\">{json}</script>\n")
}
