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
    let browser = Browser::start(&folder);
    browser.ask("POST", "/url", json!({ "url": format!("file://{}", folder.path("page.html").display()) }));
    let text_of = |selector| browser.text(&browser.all(selector)[0]);
    assert!(browser.all("img, script, link").is_empty());
    assert!(text_of("#source").contains("; </pre><img src=x>") && text_of("#source").contains("&lt s"));
    assert!(text_of("#residual").contains("\"<img src=x>\""));
    assert_eq!(browser.all("svg").len(), 4);
    assert!(text_of("svg").contains("<img>"));
    assert_eq!(text_of("aside"), "Click a name in the source to see its reason.");

    let sum = browser.all("#source a.dynamic").into_iter().find(|link| browser.text(link) == "sum").unwrap();
    browser.ask("POST", &format!("{sum}/click"), json!({}));
    let reason = text_of("aside");
    assert!(
        reason.starts_with("sum is dynamic\nsum may grow here line 3: (+ sum 1)") && !reason.contains("Click"),
        "{reason}"
    );
}
