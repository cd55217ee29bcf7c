//! `#[needs(...)]` marks a test as ignored where something that it needs is missing.
//!
//! With `SALTUS_REQUIRE_ALL` set at build time no test is ignored, so a missing thing fails it.

use proc_macro::{TokenStream, TokenTree};

/// Goes above `#[test]`, and lists any of `shared`, `python`, `browser`, `netns`, `alsa`, `openssl`
/// and `mosquitto`.
#[proc_macro_attribute]
pub fn needs(wanted: TokenStream, test: TokenStream) -> TokenStream {
    let mut missing = Vec::new();
    for token in wanted {
        let TokenTree::Ident(need) = token else { continue };
        let (found, what) = match need.to_string().as_str() {
            "shared" => (option_env!("HAS_SHARED"), "the recordings in ../shared"),
            "python" => (option_env!("HAS_PYTHON"), "the Python peers"),
            "browser" => (option_env!("HAS_BROWSER"), "Chromium"),
            "netns" => (option_env!("HAS_NETNS"), "network namespaces"),
            "alsa" => (option_env!("HAS_ALSA"), "the ALSA library"),
            "openssl" => (option_env!("HAS_OPENSSL"), "the openssl program"),
            "mosquitto" => (option_env!("HAS_MOSQUITTO"), "Mosquitto and its clients"),
            other => panic!("`{other}` is not something that a test can need"),
        };
        if found.is_none() {
            missing.push(what);
        }
    }
    if missing.is_empty() {
        return test;
    }
    let ignore = format!("#[ignore = \"needs {}\"]", missing.join(" and "));
    let mut marked: TokenStream = ignore.parse().expect("an attribute");
    marked.extend(test);
    marked
}
