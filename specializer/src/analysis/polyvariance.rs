//! Polyvariant binding times, by copying: each mention of a group of mutually recursive functions from outside the
//! group gets its own copy, and the rest of the analysis stays monovariant.

use anchormix_language::program::{FunctionId, Program};

use anchormix_language::components::Components;

/// Copies may add this many expressions, and [`COPIES_PER_EXPRESSION`] for each one of the source.
/// Past that, further mentions share one copy.
const FREE_EXPRESSIONS: usize = 50_000;
const COPIES_PER_EXPRESSION: usize = 2;

/// The functions that the entry can reach, with what each is a copy of.
pub fn variants(source: &Program, polyvariant: bool) -> (Program, Vec<FunctionId>) {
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
            match budget.checked_sub(sizes[group]) {
                Some(left) => budget = left,
                None => shared[group] = Some(first),
            }
            first
        });
        FunctionId::new(first + position(function))
    };
    let entry = mention(source.entry.index(), &mut copies);
    let mut functions = Vec::new();
    while let Some(&(original, first)) = copies.get(functions.len()) {
        let mut function = source.functions[original].clone();
        for callee in function.nodes.iter_mut().filter_map(|node| node.expr.function_mut()) {
            *callee = match groups.of[callee.index()] == groups.of[original] {
                true => FunctionId::new(first + position(callee.index())),
                false => mention(callee.index(), &mut copies),
            };
        }
        functions.push(function);
    }
    (
        Program { functions, entry, is_script: source.is_script },
        copies.into_iter().map(|(original, _)| FunctionId::new(original)).collect(),
    )
}
