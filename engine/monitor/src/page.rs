//! Joins the files under web/ into pages that need nothing from outside.

use include_dir::{Dir, include_dir};
use sha2::{Digest, Sha256};

use crate::script;

static WEB: Dir = include_dir!("$CARGO_MANIFEST_DIR/web");

/// A folder under web/, with page.html, page.css and the module main.js.
pub(crate) struct Page {
    folder: &'static str,
}

pub(crate) const LIVE: Page = Page { folder: "live" };
pub(crate) const REPORT: Page = Page { folder: "report" };

fn read(path: &str) -> Option<&'static str> {
    WEB.get_file(path)?.contents_utf8()
}

fn digest(text: &str) -> String {
    format!("'sha256-{}'", data_encoding::BASE64.encode(&Sha256::digest(text)))
}

impl Page {
    /// The whole page, with `data` as markup before its script. Its policy lets no other script
    /// run, should a label ever get through as markup.
    pub fn render(&self, data: &str) -> String {
        // The files are built in, and a test renders every page.
        let file = |path: &str| read(path).unwrap_or_else(|| panic!("web/{path} is missing"));
        let own = |name: &str| format!("{}/{name}", self.folder);
        let script = script::link(&own("main.js"), read).unwrap_or_else(|cause| panic!("{cause}"));
        // A browser hashes the text after it has normalised the line ends.
        let style = [file("shared/base.css"), file(&own("page.css"))].concat().replace('\r', "");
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
        file(&own("page.html")).replacen("</head>", &head, 1).replacen("</body>", &tail, 1)
    }
}

/// JSON for the page's script to look up by `id`. No text in it can end the element.
pub(crate) fn data_block(id: &str, data: &serde_json::Value) -> String {
    let json = data.to_string().replace('<', "\\u003c");
    format!("<script type=\"application/json\" id=\"{id}\">{json}</script>\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_page_links_and_allows_its_own_script_alone() {
        for page in [LIVE, REPORT] {
            let html = page.render("");
            let script = html.split_once("<script>").unwrap().1.split_once("</script>").unwrap().0;
            assert!(html.contains(&format!("script-src {};", digest(script))), "{}", page.folder);
        }
    }
}
