//! `--format sarif`, validated against the SARIF 2.1.0 schema.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::RACY;
use crate::project::{Project, Run, has_tool};

/// Distributions install their `jsonschema` for this interpreter.
const PYTHON: &str = "/usr/bin/python3";

/// The schema in the `serde-sarif` package, which cargo fetches.
fn schema() -> PathBuf {
    let mut cargo = Command::new(env!("CARGO"));
    cargo
        .args(["metadata", "--format-version=1"])
        .current_dir(env!("CARGO_MANIFEST_DIR"));
    let metadata = Run::of(&mut cargo).exits(0).json();
    let mut packages = metadata["packages"].as_array().unwrap().iter();
    let package = packages
        .find(|package| package["name"] == "serde-sarif")
        .unwrap();
    Path::new(package["manifest_path"].as_str().unwrap()).with_file_name("src/schema.json")
}

#[test]
fn logs_are_valid_against_the_schema() {
    if !has_tool(PYTHON, &["-c", "import jsonschema"]) {
        return;
    }
    let accepted = RACY.replace("hits = 2;", "hits = 2; // ghostlock: allow(data-race) why");
    let project = Project::with("racy.c", RACY);
    project.write("accepted.c", accepted + "//gl@ lock missing: nowhere ↦ _\n");
    std::fs::copy(schema(), project.path("schema.json")).unwrap();
    let validate = || project.run(&format!("{PYTHON} -m jsonschema -i log schema.json"));
    for line in [
        "audit racy.c",
        "audit accepted.c --all",
        "infer accepted.c",
        "check racy.c",
    ] {
        project
            .ghostlock(&format!("{line} --format sarif -o log"))
            .exits(1);
        validate().exits(0);
    }
    project.write(
        "log",
        project.read("log").replace("\"warning\"", "\"dire\""),
    );
    validate().exits(1);
}

#[test]
fn a_race_has_help_both_accesses_a_flow_for_each_thread_and_a_stable_fingerprint() {
    let race = |source: &str| {
        let project = Project::with("a é.c", source);
        let file = project.path("a é.c").canonicalize().unwrap();
        let log = Run::of(project.binary().args(["audit", "--format=sarif"]).arg(file)).json();
        let find = |list: &serde_json::Value, key: &str| {
            let mut entries = list.as_array().unwrap().iter();
            entries
                .find(|entry| entry[key] == "data-race")
                .unwrap()
                .clone()
        };
        let rule = find(&log["runs"][0]["tool"]["driver"]["rules"], "id");
        assert!(rule["help"]["markdown"].as_str().unwrap().contains("```c"));
        find(&log["runs"][0]["results"], "ruleId")
    };
    let result = race(RACY);
    let places = [&result["locations"][0], &result["relatedLocations"][0]];
    let mut lines = places.map(|place| place["physicalLocation"]["region"]["startLine"].as_u64());
    lines.sort();
    assert_eq!(lines, [Some(7), Some(19)]);
    assert_eq!(
        places[0]["physicalLocation"]["artifactLocation"]["uri"],
        "a%20%C3%A9.c"
    );
    assert_eq!(
        result["codeFlows"][0]["threadFlows"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
    assert!(result["partialFingerprints"]["ghostlock/v1"].is_string());
    assert_eq!(
        race(&format!("\n\n{RACY}"))["partialFingerprints"],
        result["partialFingerprints"]
    );
}
