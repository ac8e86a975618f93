//! The system as a picture. Each service has a row: the traps that reach it, its box, the calls that it makes, and
//! what else it holds. Every name in a manifest is a plain word, so nothing here needs escaping.

use baton_system::{Grant, POWER, System, Target, right_names};
use ipc::{Kind, Rights};

use super::authority::Holder;

const LINE: usize = 20;
const MARGIN: usize = 16;
/// An upper bound on the width of a character.
const CHARACTER: usize = 8;
const BOX_WIDTH: usize = 170;
/// The room between the columns, and between the lanes in which calls run.
const GAP: usize = 40;
const LANE: usize = 14;

const STYLE: &str = "<style>\
    text { font: 13px monospace; fill: #222; dominant-baseline: middle } \
    .name { font-weight: bold } .note { fill: #666 } .band { fill: #f4f4f4 } \
    .service { fill: #dcebfa; stroke: #345 } .secure { fill: #fbe3d6; stroke: #a42 } \
    path { fill: none; stroke: #345; marker-end: url(#head) } .call { stroke: #a42; stroke-width: 2 }\
    </style>\n\
    <marker id='head' markerUnits='userSpaceOnUse' markerWidth='9' markerHeight='8' refX='9' refY='4' orient='auto'>\
    <polygon points='0,0 9,4 0,8' fill='#345'/></marker>\n";

#[derive(Default)]
struct Row<'a> {
    name: &'a str,
    note: String,
    traps: Vec<String>,
    callees: Vec<&'a str>,
    holdings: Vec<String>,
    top: usize,
}

impl<'a> Row<'a> {
    fn of(system: &System, holder: &Holder<'a>) -> Self {
        let name = holder.service.name.as_str();
        let traps = system.routes().iter().filter(|route| route.owner == name).map(|route| route.trap.to_string());
        let mut row = Self { name, note: holder.on_fault(), traps: traps.collect(), ..Self::default() };
        for grant in &holder.service.grants {
            match (&grant.target, holder.rights(grant)) {
                (_, Rights::NONE) => {}
                (Target::Service(callee), _) => row.callees.push(callee),
                _ if grant.kind == Kind::Power => row.callees.push(POWER),
                (_, rights) => row.holdings.push(holding(grant, rights)),
            }
        }
        row
    }

    fn height(&self) -> usize {
        LINE * self.traps.len().max(self.holdings.len()).max(2) + MARGIN
    }

    /// The middle of its `index`th line of text.
    fn line(&self, index: usize) -> usize {
        self.top + (MARGIN + LINE) / 2 + index * LINE
    }
}

fn holding(grant: &Grant, rights: Rights) -> String {
    let target = grant.target.name().map(|name| format!(" {name}")).unwrap_or_default();
    let rights = if rights == Rights::USE { String::new() } else { format!(": {}", right_names(rights).join(", ")) };
    format!("{}{target}{rights}", grant.kind.name())
}

fn text(x: usize, y: usize, anchor: &str, class: &str, words: &str) -> String {
    format!("<text x='{x}' y='{y}' text-anchor='{anchor}' class='{class}'>{words}</text>\n")
}

fn rectangle(x: usize, y: usize, width: usize, height: usize, class: &str) -> String {
    format!("<rect x='{x}' y='{y}' width='{width}' height='{height}' rx='4' class='{class}'/>\n")
}

pub fn svg(system: &System, holders: &[Holder]) -> String {
    // Callers go above their callees, so that every call points down.
    let mut rows: Vec<_> = holders.iter().rev().map(|holder| Row::of(system, holder)).collect();
    if system.board().has_secure_image() {
        rows.push(Row { name: POWER, note: "secure world".into(), ..Row::default() });
    }
    let mut height = LINE + MARGIN;
    for row in &mut rows {
        row.top = height;
        height += row.height() + MARGIN / 2;
    }
    let calls: Vec<_> = (rows.iter())
        .flat_map(|caller| rows.iter().filter(|row| caller.callees.contains(&row.name)).map(move |row| (caller, row)))
        .collect();

    let widest = |lines: &mut dyn Iterator<Item = &String>| CHARACTER * lines.map(String::len).fold(8, usize::max);
    let traps_end = MARGIN + widest(&mut rows.iter().flat_map(|row| &row.traps));
    let (left, right) = (traps_end + GAP, traps_end + GAP + BOX_WIDTH);
    let holdings = right + GAP + LANE * calls.len().max(2);
    let width = holdings + widest(&mut rows.iter().flat_map(|row| &row.holdings)) + MARGIN;

    let mut svg = format!("<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}'>\n");
    svg += &format!("{STYLE}<rect width='100%' height='100%' fill='white'/>\n");
    svg += &text(traps_end, LINE, "end", "note", "traps");
    for (x, heading) in [(left, "services"), (right + MARGIN / 2, "calls"), (holdings, "holds")] {
        svg += &text(x, LINE, "start", "note", heading);
    }
    for row in &rows {
        let class = if row.name == POWER { "secure" } else { "service" };
        svg += &rectangle(MARGIN / 2, row.top, width - MARGIN, row.height(), "band");
        svg += &rectangle(left, row.top, BOX_WIDTH, row.height(), class);
        svg += &text(left + BOX_WIDTH / 2, row.line(0), "middle", "name", row.name);
        svg += &text(left + BOX_WIDTH / 2, row.line(1), "middle", "note", &row.note);
        for (index, trap) in row.traps.iter().enumerate() {
            svg += &text(traps_end, row.line(index), "end", "trap", trap);
            svg += &format!("<path d='M{} {} H{left}'/>\n", traps_end + CHARACTER, row.line(index));
        }
        for (index, holding) in row.holdings.iter().enumerate() {
            svg += &text(holdings, row.line(index), "start", "holding", holding);
        }
    }
    for (lane, (caller, callee)) in calls.iter().rev().enumerate() {
        let (from, x, to) = (caller.line(1), right + LANE * (lane + 2), callee.line(0));
        let title = format!("<title>{} calls {}</title>", caller.name, callee.name);
        svg += &format!("<path class='call' d='M{right} {from} H{x} V{to} H{right}'>{title}</path>\n");
    }
    svg + "</svg>\n"
}
