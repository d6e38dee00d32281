//! The page, in a headless Chromium that can resolve no host.

use serde_json::{Value, json};

use crate::files::edited;
use crate::recording::record;
use crate::support::{Outcome, Scratch};

/// The page's document once it has loaded, followed by the browser's log.
fn open(here: &Scratch) -> Outcome {
    let mut browser = here.command("timeout");
    browser.args(["300", "chromium", "--headless", "--no-sandbox", "--disable-gpu"]);
    browser.args(["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]);
    browser.args(["--user-data-dir=browser", "--enable-logging=stderr", "--dump-dom"]);
    Outcome::of(browser.arg(format!("file://{}", here.path("page.html").display()))).succeeds()
}

/// The page's policy forbids every fetch and script, so any attempt would show on the console.
fn open_cleanly(here: &Scratch, file: &str) -> Outcome {
    here.stmctl(&format!("report {file} --html page.html")).succeeds();
    open(here).omits(":CONSOLE").omits("NaN")
}

#[test]
#[ignore = "needs make test-stmctl"]
fn the_page_of_64_threads_is_whole() {
    let here = Scratch::new();
    record(&here, "STM_SCHED=none", "crowd 64");
    let page = open_cleanly(&here, "run.json").says("<b>64</b> threads").says("dawdle (planted.c:");
    let page = page.says("<h2>Timeline</h2>").says("<b>Conflicts</b>").says("<b>Communication");
    assert_eq!(page.text.matches("<svg").count(), 6);

    // A fetch would have been noticed.
    here.write("page.html", here.read("page.html").replace("<body>", "<body><img src=a.png>"));
    open(&here).says(":CONSOLE");
}

#[test]
#[ignore = "needs make test-stmctl"]
fn names_stay_text() {
    let name = "<i id=x>\"&amp;";
    let here = Scratch::new();
    here.write(
        "run.json",
        edited("report-v1.json", "/timeline/0/path", json!(name)).replace("planted", "<i id=x>"),
    );
    here.write("r.json", edited("results-v1.json", "/runs/0/configuration", json!(name)));
    for file in ["run.json", "r.json"] {
        open_cleanly(&here, file)
            .says("&lt;i id=x&gt;\"&amp;amp;")
            .omits("<i id=")
            .says("<polyline");
    }
}

#[test]
#[ignore = "needs make test-stmctl"]
fn every_text_of_a_report_stays_text_everywhere() {
    fn spoil(value: &mut Value, name: &str) {
        match value {
            Value::String(text) => text.push_str(name),
            Value::Array(items) => items.iter_mut().for_each(|item| spoil(item, name)),
            Value::Object(fields) => {
                let free = fields
                    .iter_mut()
                    .filter(|(key, _)| !["format", "cause"].contains(&key.as_str()));
                free.for_each(|(_, field)| spoil(field, name));
            }
            _ => {}
        }
    }
    let (here, name) = (Scratch::new(), "</svg><i id=x>\"}]\u{1b}[2J\u{202e}");
    record(&here, "STM_SCHED=ltms:migrate=threshold", "crowd 8");
    let mut report = here.json("run.json");
    report["notes"] = json!([""]);
    spoil(&mut report, name);
    here.write("run.json", report.to_string());
    for file in ["run.json", "run.json --against run.json"] {
        open_cleanly(&here, file).says("&lt;i id=x&gt;").omits("<i id=");
        here.stmctl(&format!("report {file}"))
            .succeeds()
            .says("<i id=x>")
            .omits("\u{1b}")
            .omits("\u{202e}");
    }
    here.stmctl("report run.json --trace trace.json").succeeds();
    assert_eq!(here.json("trace.json")["traceEvents"][0]["args"]["name"], report["program"]);
}
