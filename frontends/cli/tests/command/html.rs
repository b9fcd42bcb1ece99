//! `--format html`, read by Chromium.

use crate::project::{Project, Run, has_tool};
use crate::{COUNTER, RACY};

/// The document that Chromium builds from `page.html`, if Chromium is there.
fn document(project: &Project) -> Option<String> {
    if !has_tool("chromium", &["--version"]) {
        return None;
    }
    let mut chromium = project.command("chromium");
    chromium.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
    ]);
    chromium.args([
        "--disable-background-networking",
        "--disable-component-update",
    ]);
    chromium.args(["--disable-sync", "--dump-dom"]);
    chromium.arg(format!(
        "--user-data-dir={}",
        project.path("profile").display()
    ));
    // Chromium refuses to start as root with its sandbox on.
    if project.run("id -u").output.trim() == "0" {
        chromium.arg("--no-sandbox");
    }
    chromium.arg(format!("file://{}", project.path("page.html").display()));
    Some(Run::of(&mut chromium).exits(0).output)
}

#[test]
fn an_audit_shows_lanes_and_the_lock_graph_and_keeps_text_as_text() {
    let name = "<img src=x>&'.c";
    let source = RACY.replace("hits++;", "hits++; /* </div><script>x()</script><img> */");
    let project = Project::with(name, source);
    Run::of(
        project
            .binary()
            .args(["audit", name, "--format=html", "-o", "page.html"]),
    )
    .exits(1);
    let page = project.read("page.html");
    assert!(!page.contains("<img") && !page.contains("://"));
    let Some(document) = document(&project) else {
        return;
    };
    assert!(document.contains("<h1>&lt;img src=x&gt;&amp;'.c</h1>"));
    assert!(document.contains("/* &lt;/div&gt;&lt;script&gt;x()"));
    assert!(document.contains("<th>step</th><th>main</th><th>forward"));
    assert_eq!(document.matches("class=\"edge cycle\"").count(), 2);
    for link in document.split("href=\"").skip(1) {
        let target = link.split('"').next().unwrap().strip_prefix('#').unwrap();
        assert!(document.contains(&format!("id=\"{target}\"")), "{target}");
    }
}

#[test]
fn a_long_program_is_listed_whole_in_blocks_with_its_specs() {
    let filler = (0..20_000).map(|number| format!("typedef int number{number};\n"));
    let project = Project::with("long.c", filler.collect::<String>() + COUNTER);
    project
        .ghostlock("infer long.c --format html -o page.html")
        .exits(0);
    assert!(project.read("page.html").len() < 2 << 20);
    let Some(document) = document(&project) else {
        return;
    };
    assert_eq!(
        document.matches("<div id=\"f0-").count(),
        20_000 + COUNTER.lines().count()
    );
    assert!(document.matches("class=\"block\"").count() >= 200);
    assert!(document.contains("<div class=\"formula\">lock ctr_lock: "));
    assert!(document.contains("title=\"this assertion holds\""));
}
