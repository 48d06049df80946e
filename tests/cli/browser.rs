//! The page of `explain --html`, in headless Chromium, driven through WebDriver.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::MetadataExt;
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};

use crate::{Folder, has};

struct Browser {
    driver: Child,
    port: u16,
    session: String,
}

impl Browser {
    fn start(folder: &Folder) -> Browser {
        let mut driver = Command::new("chromedriver").arg("--port=0").stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(driver.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
        let port =
            lines.find_map(|line| line.split_once("successfully on port ")?.1.trim_end_matches('.').parse().ok());
        let mut browser = Browser { port: port.unwrap(), driver, session: String::new() };
        let profile = format!("--user-data-dir={}", folder.path("profile").display());
        let mut flags =
            vec!["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", &profile];
        flags.extend(["--disable-background-networking", "--disable-component-update", "--window-size=1400,1000"]);
        // Chromium does not start as root with its sandbox on.
        flags.extend((folder.path("p.scm").metadata().unwrap().uid() == 0).then_some("--no-sandbox"));
        let session = browser.ask(
            "POST",
            "",
            json!({ "capabilities": { "alwaysMatch": { "goog:chromeOptions": { "args": flags } } } }),
        );
        browser.session = format!("/{}", session["sessionId"].as_str().unwrap_or_else(|| panic!("{session}")));
        browser
    }

    fn ask(&self, method: &str, path: &str, body: Value) -> Value {
        let (mut stream, body) = (TcpStream::connect(("127.0.0.1", self.port)).unwrap(), body.to_string());
        let head = format!(
            "{method} /session{}{path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}",
            self.session,
            body.len()
        );
        stream.write_all(format!("{head}\r\n\r\n{body}").as_bytes()).unwrap();
        let mut reader = BufReader::new(stream);
        let headers: Vec<_> = reader.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
        let length =
            headers.iter().find_map(|line| line.to_lowercase().strip_prefix("content-length:")?.trim().parse().ok());
        serde_json::from_reader::<_, Value>(reader.take(length.unwrap())).unwrap()["value"].take()
    }

    /// The paths of the elements that match.
    fn all(&self, selector: &str) -> Vec<String> {
        let found = self.ask("POST", "/elements", json!({ "using": "css selector", "value": selector }));
        let path = |element: &Value| {
            format!("/element/{}", element.as_object().unwrap().values().next().unwrap().as_str().unwrap())
        };
        found.as_array().unwrap().iter().map(path).collect()
    }

    fn open(folder: &Folder) -> Browser {
        let browser = Browser::start(folder);
        browser.ask("POST", "/url", json!({ "url": format!("file://{}", folder.path("page.html").display()) }));
        browser
    }

    /// Clicks the first link that matches and shows `text`.
    fn click(&self, selector: &str, text: &str) {
        let link = self.all(selector).into_iter().find(|link| self.text(link).starts_with(text)).unwrap();
        self.ask("POST", &format!("{link}/click"), json!({}));
    }

    /// The words that stand out from their background.
    fn marked(&self, selector: &str) -> Vec<String> {
        let is_marked =
            |it: &String| self.ask("GET", &format!("{it}/css/background-color"), json!({})) != "rgba(0, 0, 0, 0)";
        self.all(selector).into_iter().filter(is_marked).map(|it| self.text(&it)).collect()
    }

    /// What a reader sees of an element.
    fn text(&self, element: &str) -> String {
        self.ask("GET", &format!("{element}/text"), json!({})).as_str().unwrap().into()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.ask("DELETE", "", json!({}));
        self.driver.kill().and_then(|()| self.driver.wait()).unwrap();
    }
}

#[test]
fn a_click_shows_the_reason_and_the_program_stays_text() {
    if !has("chromedriver") {
        return;
    }
    let folder = Folder::with(
        "; </pre><img src=x>\n(define (main s d) (<img> d 0 \"<img src=x>\" s))
         (define (<img> xs sum &lt s) (if (null? xs) (list sum &lt s) (<img> (cdr xs) (+ sum 1) &lt s)))",
    );
    folder.ok(&["explain", "p.scm", "s=<img>", "--html", "page.html"]);
    let browser = Browser::open(&folder);
    let text_of = |selector| browser.text(&browser.all(selector)[0]);
    assert!(browser.all("img, script, link").is_empty());
    assert!(text_of("#source").contains("; </pre><img src=x>") && text_of("#source").contains("&lt s"));
    assert!(text_of("#residual").contains("\"<img src=x>\""));
    assert_eq!(browser.all("svg").len(), 4);
    assert!(text_of("svg").contains("<img>"));
    assert!(text_of(".prompt").starts_with("Select a name"));

    browser.click("#source a.dynamic", "sum");
    let reason = text_of("aside:target");
    assert!(
        reason.starts_with("sum is dynamic\nsum may grow here line 3: (+ sum 1)") && text_of(".prompt").is_empty(),
        "{reason}"
    );
}

#[test]
fn the_source_and_the_residual_program_show_each_other() {
    if !has("chromedriver") {
        return;
    }
    let folder = Folder::with("(define (main n x) (- (raised x n)))\n(include \"other.scm\")");
    folder.write("other.scm", ";; A power.\n(define (raised x n) (if (= n 0) 1 (* x (raised x (- n 1)))))");
    folder.ok(&["explain", "p.scm", "n=2", "--html", "page.html"]);
    let browser = Browser::open(&folder);
    assert_eq!(browser.all("#source h3").iter().map(|it| browser.text(it)).collect::<Vec<_>>(), ["p.scm", "other.scm"]);
    browser.click("#residual a", "-");
    assert_eq!(browser.marked("#source a"), ["-"]);
    browser.click("#source a", "*");
    assert_eq!(browser.marked("#residual a"), ["*", "*"]);
    assert!(browser.text(&browser.all("aside:target .places")[0]).starts_with("In the source, other.scm, line 2: *"));
    browser.click("aside:target a", "line 1");
    assert_eq!(browser.all("#residual a:target").len(), 1);
}

#[test]
fn a_line_of_the_static_program_shows_its_parts_in_the_other_two() {
    if !has("chromedriver") {
        return;
    }
    let folder = Folder::with_samples();
    let text = "--text=source=samples/tutorial/tests/digits.tick";
    folder.ok(&["explain", "samples/tutorial/tick.scm", text, "--html", "page.html"]);
    let browser = Browser::open(&folder);
    browser.click("#program a", "digit = number % 10");
    assert!(
        browser.marked("#residual a").contains(&"modulo".into())
            && browser.marked("#source a[id]").contains(&"modulo".into())
    );
    assert!(!browser.marked("#residual a").contains(&"quotient".into()));
    browser.click("#residual a", "quotient");
    assert_eq!(browser.marked("#program a"), ["number = number / 10"]);
    browser.click("#source a", "hash-table-set!");
    assert!(browser.marked("#program a").contains(&"seen[digit] = seen[digit] + 1".into()));
    browser.click("#program a.costly", "seen[digit]");
    assert!(
        browser
            .text(&browser.all("aside:target")[0])
            .contains("a table is searched for a key that is not known, in a loop")
    );
}
