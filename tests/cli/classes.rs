//! Programs in the class language.

use insta::assert_snapshot;

use crate::Folder;

fn with_main(body: &str) -> Folder {
    let folder = Folder::with("");
    folder.write("p.oo", format!("Class main {{ var X; var Y; var Z;\n{body}\n}}"));
    folder
}

#[test]
fn programs_run() {
    let folder = Folder::with_samples();
    assert_eq!(
        folder.ok(&["run", "samples/bounds/point.oo", "3", "4"]),
        "Start = 3\nStep = 4\nCursor = Point(7, 7)\nColumn = 7\n"
    );
    assert_eq!(folder.json(&["run", "samples/bounds/product.oo", "3", "4"])["attributes"]["Total"], "12");
    with_main("X := 1; while X { skip; }").fails(3, &["run", "p.oo", "--max-steps", "100"]);
}

#[test]
fn the_weight_of_a_product_has_the_addend_as_the_factor_of_t() {
    let folder = Folder::with_samples();
    assert_eq!(folder.json(&["size", "samples/bounds/point.oo"])["brotherly"], true);
    let weight = &folder.json(&["size", "samples/bounds/product.oo"])["weights"][0]["weight"];
    assert_eq!(weight, "|Addend|*T + |Times| + |Addend| + |Total|");
}

#[test]
fn exponential_growth_is_not_brotherly() {
    assert_eq!(Folder::with_samples().json(&["size", "samples/bounds/doubling.oo"])["obstacle"]["line"], 5);
    for body in ["loop X { loop Y { Z := Z.add(1); } Y := Z; }", "while X { Y := Y.add(1); }"] {
        assert_eq!(with_main(body).json(&["size", "p.oo"])["brotherly"], false, "{body}");
    }
    let shrinking = "while X { Y := Y.subtract(1); X := Y.positive(); }";
    assert_eq!(with_main(shrinking).json(&["size", "p.oo"])["brotherly"], true);
}

#[test]
fn restrictions_are_enforced() {
    let recursive = "} Class C { var A; again() { A := A.again(); return A; }";
    let bodies = ["loop X { Y := X; }", recursive, "X := W;", "X := Y.add();", "X := ;", "} Class C { var X;"];
    assert_snapshot!(bodies.map(|body| with_main(body).fails(2, &["size", "p.oo"])).concat());
}
