//! Links JavaScript modules into one script.
//!
//! A page opened from disk cannot load modules, and a single script can be allowed by its hash. So
//! each module becomes a function that returns its exports, and runs after those that it imports.
//! The results are kept by path in `MODULES`, the script's only global name.
//!
//! Two forms are understood, each at the start of a line: `import { a, b } from "./file.js";`, and
//! `export` before `const`, `class`, `function` or `async function`.

use std::collections::BTreeMap;

const DECLARATIONS: [&str; 4] = ["const ", "class ", "function ", "async function "];

enum Module {
    /// Its imports are being linked.
    Linking,
    Linked {
        exports: Vec<String>,
    },
}

struct Linker<'a, Read> {
    read: &'a Read,
    modules: BTreeMap<String, Module>,
    script: String,
}

/// The path that `relative` means in the module `importer`.
fn resolve(importer: &str, relative: &str) -> String {
    let mut parts: Vec<_> = importer.split('/').collect();
    parts.pop();
    for part in relative.split('/') {
        match part {
            "." => {}
            ".." => drop(parts.pop()),
            name => parts.push(name),
        }
    }
    parts.join("/")
}

/// The names and the path in `import { a, b } from "path";`.
fn parse_import(statement: &str) -> Option<(Vec<&str>, &str)> {
    let (names, path) = statement.strip_prefix("import {")?.split_once("} from \"")?;
    let names = names.split(',').map(str::trim).filter(|name| !name.is_empty());
    Some((names.collect(), path.strip_suffix("\";")?))
}

/// The name that a declaration such as `const a = 1;` gives.
fn declared_name(declaration: &str) -> Option<&str> {
    let rest = DECLARATIONS.iter().find_map(|keyword| declaration.strip_prefix(keyword))?;
    rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().filter(|name| !name.is_empty())
}

impl<'s, Read: Fn(&str) -> Option<&'s str>> Linker<'_, Read> {
    /// Links what an import statement of `importer` names, and gives the line that replaces it.
    fn import(&mut self, importer: &str, statement: &str) -> Result<String, String> {
        let (names, relative) = parse_import(statement)
            .ok_or_else(|| format!("{importer}: cannot link `{statement}`"))?;
        let path = resolve(importer, relative);
        if !self.modules.contains_key(&path) {
            self.add(&path)?;
        }
        let Module::Linked { exports } = &self.modules[&path] else {
            return Err(format!("{importer} and {path} import each other"));
        };
        match names.iter().find(|name| !exports.iter().any(|export| export == *name)) {
            Some(name) => Err(format!("{importer}: {path} does not export `{name}`")),
            None => Ok(format!("const {{ {} }} = MODULES[{path:?}];", names.join(", "))),
        }
    }

    fn add(&mut self, path: &str) -> Result<(), String> {
        let mut lines = (self.read)(path).ok_or_else(|| format!("{path} is missing"))?.lines();
        self.modules.insert(path.into(), Module::Linking);
        let mut body = String::new();
        let mut exports = Vec::new();
        while let Some(line) = lines.next() {
            if line.starts_with("import ") {
                let mut statement = line.to_owned();
                while !statement.ends_with(';')
                    && let Some(more) = lines.next()
                {
                    statement += more;
                }
                body += &self.import(path, &statement)?;
            } else if let Some(declaration) = line.strip_prefix("export ") {
                let name = declared_name(declaration);
                exports.push(name.ok_or_else(|| format!("{path}: cannot link `{line}`"))?.into());
                body += declaration;
            } else {
                body += line;
            }
            body.push('\n');
        }
        let names = exports.join(", ");
        self.script +=
            &format!("MODULES[{path:?}] = (() => {{\n{body}return {{ {names} }};\n}})();\n");
        self.modules.insert(path.into(), Module::Linked { exports });
        Ok(())
    }
}

/// The script of the module `main` and all that it imports. `read` gives a module's text.
pub(crate) fn link<'s>(
    main: &str,
    read: impl Fn(&str) -> Option<&'s str>,
) -> Result<String, String> {
    let script = "\"use strict\";\nconst MODULES = {};\n".into();
    let mut linker = Linker { read: &read, modules: BTreeMap::new(), script };
    linker.add(main)?;
    Ok(linker.script)
}

#[cfg(test)]
mod tests {
    fn link(main: &str, other: &str) -> Result<String, String> {
        super::link("a/main.js", |path| match path {
            "a/main.js" => Some(main),
            "b/other.js" => Some(other),
            _ => None,
        })
    }

    #[test]
    fn a_module_runs_once_before_its_importer_and_shares_only_its_exports() {
        let main = "import {\r\n  f,\r\n} from \"../b/other.js\";\r\n\
            import { x } from \"../b/other.js\";\r\nf(x);";
        let other = "const own = 1;\nexport const x = own;\nexport function f() {}";
        let expected = r#""use strict";
const MODULES = {};
MODULES["b/other.js"] = (() => {
const own = 1;
const x = own;
function f() {}
return { x, f };
})();
MODULES["a/main.js"] = (() => {
const { f } = MODULES["b/other.js"];
const { x } = MODULES["b/other.js"];
f(x);
return {  };
})();
"#;
        assert_eq!(link(main, other).unwrap(), expected);
    }

    #[test]
    fn what_cannot_be_linked_is_named() {
        let main = "import { x } from \"../b/other.js\";";
        for (other, cause) in [
            ("const x = 1;", "does not export `x`"),
            ("import { y } from \"../a/main.js\";", "import each other"),
            ("import { y } from \"./gone.js\";", "b/gone.js is missing"),
            ("import y from \"./gone.js\";", "cannot link `import y"),
            ("export let x = 1;", "cannot link `export let"),
        ] {
            assert!(link(main, other).unwrap_err().contains(cause), "{other}");
        }
    }
}
