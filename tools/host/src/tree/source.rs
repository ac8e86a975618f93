//! Compiles device-tree source, with the C preprocessor first if it is written as Linux's own is.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, bail};

use crate::apt;
use crate::inputs::Inputs;
use crate::scratch::Scratch;

const DIRECTIVES: [&str; 4] = ["#include", "#define", "#if", "#undef"];
/// Where Linux's tree keeps what its sources include.
const INCLUDE_FOLDERS: [&str; 2] = ["include", "scripts/dtc/include-prefixes"];

/// The text of `bytes` if they are source, as any editor may have saved it.
pub(crate) fn text(bytes: &[u8]) -> Option<Vec<u8>> {
    let wide = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&Vec::from_iter(bytes.as_chunks().0.iter().copied().map(unit))).into_bytes()
    };
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] => wide(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => wide(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => rest.to_vec(),
    };
    let has = |word: &&str| text.windows(word.len()).any(|window| window == word.as_bytes());
    (!text.contains(&0) && ["/dts-v1/", "#include", "/include/"].iter().any(has)).then_some(text)
}

/// The flattened tree for `text`, which was read from `path`. The files that it includes are added to `inputs`.
pub(crate) fn compile(text: &[u8], path: &Path, inputs: &mut Inputs) -> Result<Vec<u8>> {
    let home = std::path::absolute(path)?.parent().context("a file is in a folder")?.to_owned();
    let folder = Scratch::folder()?;
    let [copy, cpps, dtcs] = ["source.dts", "cpp.d", "dtc.d"].map(|name| folder.join(name));
    // Both programs then give the user's own file name and line numbers in their messages.
    let name = path.to_string_lossy().replace(['"', '\\', '\n'], "?");
    fs::write(&copy, [format!("# 1 \"{name}\"\n").as_bytes(), text].concat())?;

    let is_directive = |line: &[u8]| DIRECTIVES.iter().any(|it| line.trim_ascii_start().starts_with(it.as_bytes()));
    if text.split(|&byte| byte == b'\n').any(is_directive) {
        let mut cpp = Command::new("cpp");
        cpp.args(["-nostdinc", "-undef", "-D__DTS__", "-x", "assembler-with-cpp", "-I"]).arg(&home);
        for includes in home.ancestors().flat_map(|above| INCLUDE_FOLDERS.map(|name| above.join(name))) {
            if includes.join("dt-bindings").exists() {
                cpp.arg("-I").arg(includes);
            }
        }
        fs::write(&copy, run(cpp.args(["-MD", "-MF"]).arg(&cpps).arg(&copy))?)?;
    }
    let mut dtc = dtc()?;
    dtc.args(["--quiet", "--in-format=dts", "--out-format=dtb", "--out-dependency"]).arg(&dtcs);
    let blob = run(dtc.arg("--include").arg(home).arg(copy))?;
    for rule in [cpps, dtcs].iter().filter_map(|file| fs::read(file).ok()) {
        inputs.add(named_in(&String::from_utf8_lossy(&rule)));
    }
    Ok(blob)
}

/// The files in a rule for `make`. dtc does not escape a space, so words are joined until they name a file.
fn named_in(rule: &str) -> Vec<String> {
    let rule = rule.replace("\\\n", "").replace("\\ ", " ");
    let words = Vec::from_iter(rule.split_ascii_whitespace());
    let file_at =
        |start| (start..words.len()).map(|end| words[start..=end].join(" ")).find(|it| Path::new(it).is_file());
    (0..words.len()).filter_map(file_at).collect()
}

/// The one on `PATH`, or Debian's unpacked into the cache.
fn dtc() -> Result<Command> {
    if let Some(installed) = apt::which("dtc") {
        return Ok(Command::new(installed));
    }
    let programs = apt::programs(&["device-tree-compiler"]).context("device-tree source needs the dtc program")?;
    Ok(Command::new(programs.join("dtc")))
}

fn run(command: &mut Command) -> Result<Vec<u8>> {
    let program = command.get_program().display().to_string();
    let output = command.output().with_context(|| format!("this source needs the {program} program"))?;
    if !output.status.success() {
        bail!("the source does not compile:\n{}", String::from_utf8_lossy(&output.stderr).trim_end());
    }
    Ok(output.stdout)
}
