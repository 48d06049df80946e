//! Polyvariant binding times, by copying: each mention of a group of mutually recursive functions from outside the
//! group gets its own copy, and the rest of the analysis stays monovariant.

use anchormix_language::components::Components;
use anchormix_language::program::{Expr, Function, FunctionId, Kind, Program};
use rustc_hash::FxHashMap;

use super::flow::objects::Objects;

/// Copies may add this many expressions, and [`COPIES_PER_EXPRESSION`] for each one of the source. Past that, further
/// mentions share one copy. The graph of their values grows faster than they do.
const FREE_EXPRESSIONS: usize = 10_000;
const COPIES_PER_EXPRESSION: usize = 2;
/// A larger group is an evaluator or a parser. It has one copy, so that the specializer learns about it once.
const LARGEST_COPIED: usize = 500;

/// The functions that a run can reach, what each is a copy of, and what they do with their objects.
pub fn variants(source: &Program, polyvariant: bool) -> (Program, Vec<FunctionId>, Objects) {
    // A constant is computed once. One that is just another name for a function has nothing to lose by a copy.
    let mut single: Vec<_> = source.functions.iter().map(|it| it.kind == Kind::Constant && !is_alias(it)).collect();
    loop {
        let (program, origins) = copies(source, polyvariant, &single);
        let objects = Objects::new(&program);
        // The copies of a function would be told apart by `eq?`.
        let compared = objects.compared_functions.iter().map(|variant| origins[variant.index()].index());
        let more = compared.filter(|function| !std::mem::replace(&mut single[*function], true)).count();
        if more == 0 || !polyvariant {
            return (program, origins, objects);
        }
    }
}

fn is_alias(constant: &Function) -> bool {
    matches!(&constant.nodes[..], [only] if only.expr.function().is_some() && !matches!(only.expr, Expr::Call(..)))
}

fn copies(source: &Program, polyvariant: bool, single: &[bool]) -> (Program, Vec<FunctionId>) {
    let mentions = source.iter().flat_map(|(id, function)| {
        function.expressions().filter_map(move |(_, expr)| Some((id.index(), expr.function()?.index())))
    });
    let groups = Components::new(source.functions.len(), mentions);
    let size_of = |group: &Vec<usize>| group.iter().map(|&member| source.functions[member].nodes.len()).sum();
    let sizes: Vec<usize> = groups.members.iter().map(size_of).collect();
    let mut budget = if polyvariant { FREE_EXPRESSIONS + COPIES_PER_EXPRESSION * source.size() } else { 0 };
    let mut shared = vec![None; groups.members.len()];
    // For each copy, its source and the first function of its copy of the group.
    let mut copies: Vec<(usize, usize)> = Vec::new();
    let position = |function: usize| groups.members[groups.of[function]].partition_point(|&member| member < function);

    let mut mention = |function: usize, copies: &mut Vec<(usize, usize)>| {
        let group = groups.of[function];
        let first = shared[group].unwrap_or_else(|| {
            let first = copies.len();
            copies.extend(groups.members[group].iter().map(|&member| (member, first)));
            match budget.checked_sub(sizes[group]).filter(|_| sizes[group] <= LARGEST_COPIED) {
                Some(left) if !groups.members[group].iter().any(|member| single[*member]) => budget = left,
                _ => shared[group] = Some(first),
            }
            first
        });
        FunctionId::new(first + position(function))
    };
    let entry = mention(source.entry.index(), &mut copies);
    // A constant may be there for its effect alone, and a script runs each of its forms.
    let are_run = source.is_script || source.first_effect().is_some();
    for (id, _) in source.iter().filter(|(id, it)| are_run && it.kind == Kind::Constant && single[id.index()]) {
        mention(id.index(), &mut copies);
    }
    // The mentions of a local function in one place, such as those of the next clause of a `match`, share a copy.
    let (mut functions, mut local) = (Vec::new(), FxHashMap::default());
    while let Some(&(original, first)) = copies.get(functions.len()) {
        let mut function = source.functions[original].clone();
        for callee in function.nodes.iter_mut().filter_map(|node| node.expr.function_mut()) {
            *callee = match groups.of[callee.index()] == groups.of[original] {
                true => FunctionId::new(first + position(callee.index())),
                false if source[*callee].kind == Kind::Defined && source[*callee].captured > 0 => {
                    *local.entry((first, *callee)).or_insert_with(|| mention(callee.index(), &mut copies))
                }
                false => mention(callee.index(), &mut copies),
            };
        }
        functions.push(function);
    }
    (
        Program { functions, entry, is_script: source.is_script, computed: source.computed.clone() },
        copies.into_iter().map(|(original, _)| FunctionId::new(original)).collect(),
    )
}
