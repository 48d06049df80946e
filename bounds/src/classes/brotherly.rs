//! The brotherly criterion (definition 4.1), with sup-interpretations and weights inferred.
//!
//! Two things are stricter than in the paper. A call that changes both its receiver and its target is one update, not
//! two. And an inner `loop` whose counter the outer one assigns counts as a `while`: its turns have no bound beforehand,
//! and `loop X { loop Y { Z := Z + 1 }; Y := Z }` would pass otherwise, though it doubles Z on each turn.

use anchormix_language::diagnostic::Span;

use super::{Callee, Command, Expression, Method, Program, all_commands};
use crate::interpretation::{Inequality, Interpretation, Size, Symbol};
use crate::polynomial::{MaxPolynomial, Polynomial};
use crate::search::{Problem, Scope};

/// What is known of a program.
#[derive(Default)]
pub struct Report {
    /// For each method, a bound on its result and on its object afterward. The variables are the sizes of its
    /// parameters, then that of its object before.
    pub methods: Vec<Option<MaxPolynomial>>,
    /// For each outermost loop, its place, its method, and its weight. The variables are the method's, then the number
    /// of assignments still to come.
    pub weights: Vec<(Span, usize, MaxPolynomial)>,
    /// If the program is brotherly, a bound on each attribute of `main` at the end, in their sizes at the start.
    pub attributes: Option<Vec<Polynomial>>,
    /// Otherwise, the loop or method that has no bound.
    pub obstacle: Option<Span>,
    /// The certificate: all meanings, and all that they must satisfy.
    pub interpretation: Interpretation,
    obligations: Vec<Inequality>,
    /// The meanings that were worked out from the commands. They are premises, which a certificate may not change.
    premises: Interpretation,
}

impl Report {
    /// Infers what it can.
    pub fn new(program: &Program, scope: &Scope) -> Report {
        let mut inference = Inference {
            program,
            scope,
            report: Report::default(),
            obstacles: Vec::new(),
            method: 0,
            next_symbol: program.methods.len() as Symbol,
        };
        for (index, method) in program.methods.iter().enumerate() {
            inference.method = index;
            let mut sizes: Vec<_> = (0..program.variables(method).len() as u32).map(Polynomial::variable).collect();
            let outcome = inference.commands(&method.body, &mut sizes);
            if method.result.is_none() {
                (inference.report.attributes, inference.report.obstacle) =
                    (outcome.ok().map(|()| sizes), outcome.err());
            } else {
                let bound = outcome.and_then(|()| inference.sup_interpretation(method, &sizes));
                inference.obstacles.push(bound.as_ref().err().copied());
                inference.report.methods.push(bound.ok());
            }
        }
        inference.report
    }

    /// Whether the checker accepts the certificate.
    pub fn is_confirmed(&self) -> bool {
        self.premises.0.iter().all(|(symbol, meaning)| self.interpretation.0.get(symbol) == Some(meaning))
            && self.interpretation.confirms_all(&self.obligations)
    }
}

struct Inference<'a> {
    program: &'a Program,
    scope: &'a Scope,
    report: Report,
    /// For each method so far, what prevents a bound.
    obstacles: Vec<Option<Span>>,
    method: usize,
    /// Methods have the first symbols.
    next_symbol: Symbol,
}

/// The size of an object with fields of these sizes.
fn instance(mut fields: Vec<Size>) -> Size {
    fields.push(Size::Constant(fields.len().min(1) as i64));
    Size::Sum(fields)
}

fn size(expression: &Expression) -> Size {
    match expression {
        Expression::Variable(index) => Size::Variable(*index as u32),
        Expression::Numeral(n) => Size::Constant(*n as i64),
        Expression::New(_, fields) => instance(fields.iter().map(size).collect()),
    }
}

impl Inference<'_> {
    fn solve(&mut self, problem: Problem, span: Span) -> Result<MaxPolynomial, Span> {
        let symbol = problem.symbols[0].0;
        let meaning = problem
            .solve(&self.report.interpretation, self.scope)
            .and_then(|mut found| found.0.remove(&symbol))
            .ok_or(span)?;
        self.report.interpretation.0.insert(symbol, meaning.clone());
        self.report.obligations.extend(problem.obligations);
        Ok(meaning)
    }

    fn sup_interpretation(&mut self, method: &Method, sizes: &[Polynomial]) -> Result<MaxPolynomial, Span> {
        let (attributes, symbol) = (sizes.len() - method.parameters.len(), self.method as Symbol);
        let mut variables: Vec<_> = (0..sizes.len() as u32).map(Size::Variable).collect();
        let mut after = Vec::new();
        for size in &sizes[..attributes] {
            for meanings in [&mut self.report.interpretation, &mut self.report.premises] {
                meanings.0.insert(self.next_symbol, size.clone().into());
            }
            after.push(Size::Apply(self.next_symbol, variables.clone()));
            self.next_symbol += 1;
        }
        let mut arguments = variables.split_off(attributes);
        arguments.push(instance(variables));
        // The result is an attribute, so it is no larger than the object.
        let (symbols, obligation) = (
            vec![(symbol, arguments.len())],
            Inequality { left: Size::Apply(symbol, arguments), right: instance(after) },
        );
        self.solve(Problem { symbols, obligations: [obligation].into() }, method.span)
    }

    /// What a simple command does: the variables that get a new size, and that size.
    fn update(&self, command: &Command) -> Result<Option<(Vec<usize>, Size)>, Span> {
        let (target, receiver, callee, arguments) = match command {
            Command::Assign(target, value) => return Ok(Some((vec![*target], size(value)))),
            Command::Call { target, receiver, callee, arguments, .. } => (*target, *receiver, *callee, arguments),
            _ => return Ok(None),
        };
        let sizes: Vec<_> = arguments.iter().map(size).chain([Size::Variable(receiver as u32)]).collect();
        Ok(Some(match callee {
            Callee::Add => (vec![target], Size::Sum(sizes)),
            Callee::Subtract | Callee::Positive => (vec![target], Size::Variable(receiver as u32)),
            Callee::Method(index) => {
                self.obstacles[index].map_or(Ok(()), Err)?;
                let changes_receiver = !self.program.methods[index].body.is_empty();
                (
                    [target].into_iter().chain(changes_receiver.then_some(receiver)).collect(),
                    Size::Apply(index as Symbol, sizes),
                )
            }
        }))
    }

    /// `size`, which is over the variables now, in terms of those at the start.
    fn bound(&self, size: &Size, sizes: &[Polynomial], span: Span) -> Result<Polynomial, Span> {
        const MOST_TERMS: usize = 200;
        let polynomial = self.report.interpretation.value(size).ok_or(span)?.joined();
        let is_small = sizes.iter().all(|it| it.0.len() <= MOST_TERMS) && !self.scope.effort.is_over();
        is_small
            .then(|| polynomial.substitute(&mut crate::polynomial::Exact, |index| &sizes[index as usize]))
            .ok_or(span)
    }

    fn commands(&mut self, commands: &[Command], sizes: &mut [Polynomial]) -> Result<(), Span> {
        for command in commands {
            let (targets, size, span) = match command {
                Command::If(_, then, otherwise) => {
                    // Any other value skips both arms.
                    let before = sizes.to_vec();
                    for arm in [then, otherwise] {
                        let mut after = before.clone();
                        self.commands(arm, &mut after)?;
                        sizes.iter_mut().zip(&after).for_each(|(size, after)| *size = size.clone().join(after));
                    }
                    continue;
                }
                Command::Loop(.., span) | Command::While(.., span) => {
                    self.flat_loop(command, sizes.len(), *span).map(|(targets, size)| (targets, size, *span))?
                }
                _ => self
                    .update(command)?
                    .map(|(targets, size)| (targets, size, self.program.methods[self.method].span))
                    .ok_or(Span::NONE)?,
            };
            let bound = self.bound(&size, sizes, span)?;
            targets.into_iter().for_each(|target| sizes[target] = bound.clone());
        }
        Ok(())
    }

    /// Finds a weight for a loop that is in no other. Gives the variables that it assigns, and a bound on them.
    fn flat_loop(&mut self, command: &Command, count: usize, span: Span) -> Result<(Vec<usize>, Size), Span> {
        let commands = std::slice::from_ref(command);
        let updates =
            all_commands(commands).filter_map(|it| self.update(it).transpose()).collect::<Result<Vec<_>, _>>()?;
        let assigned: Vec<_> = updates.iter().flat_map(|update| update.0.clone()).collect();
        let assignments = assignments(commands, &assigned);
        let (symbol, mut variables) = (self.next_symbol, (0..=count as u32).map(Size::Variable).collect::<Vec<_>>());
        self.next_symbol += 1;
        let mut problem =
            Problem { symbols: vec![(symbol, count + usize::from(assignments.is_some()))], ..Problem::default() };
        problem.dominate(symbol, count + 1, 0..count);
        for (targets, size) in updates {
            let (mut before, mut after) = (variables.clone(), variables.clone());
            before[count] = Size::Sum(vec![variables[count].clone(), Size::Constant(1)]);
            targets.into_iter().for_each(|target| after[target] = size.clone());
            problem
                .obligations
                .insert(Inequality { left: Size::Apply(symbol, before), right: Size::Apply(symbol, after) });
        }
        let weight = self.solve(problem, span)?;
        self.report.weights.push((span, self.method, weight));
        variables[count] = assignments.unwrap_or(Size::Constant(0));
        Ok((assigned, Size::Apply(symbol, variables)))
    }
}

/// A bound on the assignments that `commands` make, if no loop among them runs for a time that is `assigned` on the way.
fn assignments(commands: &[Command], assigned: &[usize]) -> Option<Size> {
    let count = |command: &Command| match command {
        Command::Assign(..) | Command::Call { .. } => Some(Size::Constant(1)),
        Command::If(_, then, otherwise) => {
            Some(Size::Sum(vec![assignments(then, assigned)?, assignments(otherwise, assigned)?]))
        }
        Command::Loop(counter, body, _) if !assigned.contains(counter) => {
            Some(Size::Product(vec![Size::Variable(*counter as u32), assignments(body, assigned)?]))
        }
        Command::Loop(..) | Command::While(..) => None,
    };
    commands.iter().map(count).collect::<Option<_>>().map(Size::Sum)
}
