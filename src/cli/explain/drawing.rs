//! Graphs as DOT and as SVG.

use anchormix_specializer::explain::graphs::{Graph, Kind};
use layout::backends::svg::SVGWriter;
use layout::core::base::Orientation;
use layout::core::geometry::Point;
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow, Element, ShapeKind};
use layout::topo::layout::VisualGraph;

/// A larger graph takes long to lay out, and nobody could read it.
const MOST_EDGES: usize = 150;
const MOST_LABEL: usize = 48;

pub fn dot(graph: &Graph, kind: Kind) -> String {
    // Graphviz reads entities in quoted strings too.
    let quoted = |text: &str| {
        let text = text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', "\\n");
        format!("\"{}\"", text.replace(char::is_control, " "))
    };
    let nodes = graph.nodes.iter().enumerate().map(|(index, label)| format!("  n{index} [label={}];\n", quoted(label)));
    let edges = graph.edges.iter().map(|(from, to, label)| format!("  n{from} -> n{to} [label={}];\n", quoted(label)));
    let body: String = nodes.chain(edges).collect();
    format!("digraph {} {{\n  label={};\n  node [shape=box];\n{body}}}\n", kind.name(), quoted(kind.caption()))
}

/// An `svg` element, unless the graph is empty or too large.
pub fn svg(graph: &Graph, kind: Kind) -> Option<String> {
    if graph.nodes.is_empty() || graph.edges.len().max(graph.nodes.len()) > MOST_EDGES {
        return None;
    }
    let mut drawing = VisualGraph::new(Orientation::TopToBottom);
    let look = StyleAttr { font_size: 14, line_width: 1, rounded: 6, ..StyleAttr::simple() };
    let node = |label: &String| {
        let lines: Vec<String> = label.lines().take(3).map(|line| line.chars().take(MOST_LABEL).collect()).collect();
        let width = lines.iter().map(|line| line.chars().count()).max().unwrap_or(0);
        let size = Point::new(8.0 * width as f64 + 16.0, 16.0 * lines.len() as f64 + 14.0);
        drawing.add_node(Element::create(
            ShapeKind::new_box(&lines.join("\n")),
            look.clone(),
            Orientation::LeftToRight,
            size,
        ))
    };
    let nodes: Vec<_> = graph.nodes.iter().map(node).collect();
    // Parallel edges would be drawn on top of each other.
    let mut labels = indexmap::IndexMap::<_, Vec<_>>::new();
    graph.edges.iter().for_each(|&(from, to, label)| {
        labels.entry((from, to)).or_default().extend((!label.is_empty()).then_some(label))
    });
    for ((from, to), labels) in labels {
        drawing.add_edge(Arrow { look: look.clone(), ..Arrow::simple(&labels.join(", ")) }, nodes[from], nodes[to]);
    }
    let mut writer = SVGWriter::new();
    drawing.do_it(false, false, false, &mut writer);
    let text = writer.finalize();
    // Several drawings share the page, and with it their identifiers. Labels have no bare quotes to be confused with.
    let name = kind.name();
    let text = text[text.find("<svg")?..]
        .replace("id=\"", &format!("id=\"{name}-"))
        .replace("=\"#arrow", &format!("=\"#{name}-arrow"));
    Some(text.replace("=\"url(#", &format!("=\"url(#{name}-")))
}
