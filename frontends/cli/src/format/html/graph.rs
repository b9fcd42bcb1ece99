//! Draws a directed graph from left to right, as SVG.

use itertools::Itertools;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::markup::{Markup, markup};

const BOX_HEIGHT: i32 = 28;
const ROW_HEIGHT: i32 = 56;
const GAP: i32 = 56;
const CHARACTER_WIDTH: i32 = 8;
/// Room for the arcs that pass above and below the boxes.
const MARGIN: i32 = 26;

pub struct Edge {
    pub from: String,
    pub to: String,
    /// The id of the element that it links to.
    pub link: Option<String>,
}

impl Edge {
    pub fn new(from: impl ToString, to: impl ToString) -> Self {
        Self {
            from: from.to_string(),
            to: to.to_string(),
            link: None,
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Node {
    component: usize,
    column: usize,
    left: i32,
    top: i32,
    width: i32,
}

pub fn graph(edges: &[Edge], mark_cycles: bool) -> Markup {
    let names = edges.iter().flat_map(|edge| [&edge.from, &edge.to]);
    let names = names.sorted().dedup().collect_vec();
    let index = |name: &String| names.partition_point(|other| *other < name);
    let pairs = edges
        .iter()
        .map(|edge| (index(&edge.from), index(&edge.to)));
    let nodes = place(&names, &DiGraph::from_edges(pairs.clone()));
    let arrows = edges.iter().zip(pairs).map(|(edge, (from, to))| {
        let (from, to) = (nodes[from], nodes[to]);
        let class = if mark_cycles && from.component == to.component {
            "edge cycle"
        } else {
            "edge"
        };
        let arrow = markup!(
            "<g class='{}'><title>{} → {}</title>{}</g>",
            class,
            edge.from,
            edge.to,
            arrow(from, to)
        );
        match &edge.link {
            Some(id) => markup!("<a href='#{}'>{}</a>", id, arrow),
            None => arrow,
        }
    });
    let boxes = names.iter().zip(&nodes).map(|(name, node)| {
        markup!(
            "<rect x='{}' y='{}' width='{}' height='{}' rx='6'/><text x='{}' y='{}'>{}</text>",
            node.left,
            node.top,
            node.width,
            BOX_HEIGHT,
            node.left + node.width / 2,
            node.top + BOX_HEIGHT / 2,
            name
        )
    });
    let right = nodes.iter().map(|node| node.left + node.width).max();
    let bottom = nodes.iter().map(|node| node.top + BOX_HEIGHT).max();
    markup!(
        "<svg role='img' width='{}' height='{}'>{}</svg>",
        right.unwrap_or(0) + 2,
        bottom.unwrap_or(0) + MARGIN,
        arrows.chain(boxes).collect::<Markup>()
    )
}

/// Puts each node in a column to the right of its predecessors, but for edges that close a cycle.
fn place(names: &[&String], graph: &DiGraph<(), (), usize>) -> Vec<Node> {
    let mut nodes = vec![Node::default(); names.len()];
    let mut placed = vec![false; names.len()];
    for (component, members) in kosaraju_scc(graph).into_iter().rev().enumerate() {
        for member in members.into_iter().sorted() {
            let before = graph
                .neighbors_directed(member, petgraph::Incoming)
                .map(|node| node.index());
            let columns = before
                .filter(|&node| placed[node])
                .map(|node| nodes[node].column + 1);
            nodes[member.index()].column = columns.max().unwrap_or(0);
            nodes[member.index()].component = component;
            placed[member.index()] = true;
        }
    }
    let by_column = (0..names.len()).into_group_map_by(|&node| nodes[node].column);
    let mut left = 2;
    for (_, members) in by_column.into_iter().sorted() {
        let longest = members
            .iter()
            .map(|&node| names[node].chars().count())
            .max();
        let width = longest.unwrap_or(0) as i32 * CHARACTER_WIDTH + 24;
        for (row, node) in (0..).zip(members) {
            let top = MARGIN + row * ROW_HEIGHT;
            nodes[node] = Node {
                left,
                top,
                width,
                ..nodes[node]
            };
        }
        left += width + GAP;
    }
    nodes
}

/// A curve with its head: straight to the next column, above to a later one, below to go back.
fn arrow(from: Node, to: Node) -> Markup {
    let (start, end, (dx, dy), (pull_x, pull_y)) = if to.column == from.column + 1 {
        let start = (from.left + from.width, from.top + BOX_HEIGHT / 2);
        (
            start,
            (to.left, to.top + BOX_HEIGHT / 2),
            (1, 0),
            (GAP / 2, 0),
        )
    } else if to.column > from.column {
        let start = (from.left + from.width * 2 / 3, from.top);
        (
            start,
            (to.left + to.width / 3, to.top),
            (0, 1),
            (0, -MARGIN),
        )
    } else {
        let start = (from.left + from.width / 3, from.top + BOX_HEIGHT);
        (
            start,
            (to.left + to.width * 2 / 3, to.top + BOX_HEIGHT),
            (0, -1),
            (0, MARGIN),
        )
    };
    let base = (end.0 - 8 * dx, end.1 - 8 * dy);
    let points = |points: &[(i32, i32)]| points.iter().map(|(x, y)| format!("{x},{y}")).join(" ");
    let pulls = [
        (start.0 + pull_x, start.1 + pull_y),
        (end.0 - pull_x, end.1 + pull_y),
        base,
    ];
    let head = [
        end,
        (base.0 - 4 * dy, base.1 - 4 * dx),
        (base.0 + 4 * dy, base.1 + 4 * dx),
    ];
    markup!(
        "<path d='M{} C{}'/><polygon points='{}'/>",
        points(&[start]),
        points(&pulls),
        points(&head)
    )
}
