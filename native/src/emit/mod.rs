//! From routines to machine code, through Cranelift.
//!
//! Cranelift chooses instructions and registers, and is asked for no optimization of its own. The collector and
//! continuations rely on that: a value that it moved across a call would be in no stack map, and in no frame.

mod builder;
mod numbers;
mod objects;
mod predicates;
mod routine;
mod stubs;
mod tables;

use std::sync::atomic::{AtomicUsize, Ordering};

use anchormix_language::diagnostic::Span;
use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::ExternalName;
use cranelift_codegen::isa::{self, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{Context, FinalizedRelocTarget};
use rustc_hash::FxHashMap;

use crate::Refusal;
use crate::context::{Areas, WORD};
use crate::flow::{Module, RoutineId};
use crate::image::{Image, Site};
use builder::Builder;
use stubs::Stub;

/// A thread is worth starting for this many blocks.
const BLOCKS_PER_THREAD: usize = 500;
/// Functions start at a multiple of this, which the processor fetches at once.
const ALIGNMENT: u32 = 32;

/// A function of machine code.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Unit {
    Stub(Stub),
    Routine(RoutineId),
}

impl Unit {
    fn number(self) -> usize {
        match self {
            Unit::Stub(stub) => Stub::ALL.iter().position(|it| *it == stub).expect("each stub is listed"),
            Unit::Routine(id) => Stub::ALL.len() + id.index(),
        }
    }
}

/// The code of a unit, with offsets from its start.
struct Compiled {
    code: Vec<u8>,
    /// Each reference to a unit: where, how, with what added, and to which.
    references: Vec<(u32, Reloc, i64, usize)>,
    /// Each call: its return address, its place, and its stack map.
    calls: Vec<(u32, Span, Vec<u32>)>,
    frame_size: u32,
}

pub fn image(module: Module) -> Result<Image, Refusal> {
    let isa = host()?;
    let routines = (0..module.routines.len()).map(|index| Unit::Routine(RoutineId::new(index)));
    let units: Vec<_> = Stub::ALL.into_iter().map(Unit::Stub).chain(routines).collect();
    let compiled = compile_all(&module, &units, &*isa)?;

    let (mut text, mut starts) = (isa.text_section_builder(units.len()), Vec::new());
    let (mut sites, mut maps, mut known_maps) = (Vec::new(), vec![0], FxHashMap::from_iter([(&[][..], 0)]));
    for unit in &compiled {
        let start = text.append(true, &unit.code, ALIGNMENT, &mut ControlPlane::default());
        if start + unit.code.len() as u64 > 1 << 30 {
            return Err(Refusal("the program is too large for machine code".into()));
        }
        for &(offset, kind, addend, target) in &unit.references {
            assert!(text.resolve_reloc(start + u64::from(offset), kind, addend, target), "units only call each other");
        }
        for (offset, span, slots) in unit.calls.iter().filter(|call| call.1 != Span::NONE || !call.2.is_empty()) {
            let map = *known_maps.entry(slots).or_insert_with(|| {
                maps.extend([slots.len() as u32].iter().chain(slots));
                (maps.len() - slots.len() - 1) as u32
            });
            sites.push(Site { return_offset: start as u32 + offset, span: *span, map });
        }
        starts.push(start as u32);
    }
    Ok(Image {
        code: text.finish(&mut ControlPlane::default()),
        entries: module.entries.iter().map(|(id, routine)| (id.0, starts[Unit::Routine(*routine).number()])).collect(),
        arranged: starts[Unit::Stub(Stub::Arranged).number()],
        largest_frame: compiled.iter().map(|unit| unit.frame_size).max().unwrap_or(0),
        sites,
        maps,
        outline: module.outline,
    })
}

/// This kind of processor, with none of its extensions, so that an executable runs on any other of the kind.
fn host() -> Result<isa::OwnedTargetIsa, Refusal> {
    let mut flags = settings::builder();
    let verifies = if cfg!(debug_assertions) { "true" } else { "false" };
    for (name, value) in [
        ("opt_level", "none"),
        ("enable_verifier", verifies),
        ("enable_pinned_reg", "true"),
        ("preserve_frame_pointers", "true"),
        ("unwind_info", "false"),
    ] {
        flags.set(name, value).expect("Cranelift has this setting");
    }
    let builder = isa::lookup(target_lexicon::HOST).map_err(|error| Refusal(error.to_string()))?;
    builder.finish(settings::Flags::new(flags)).map_err(|error| Refusal(error.to_string()))
}

/// The code of each of `units`, from as many threads as pay.
fn compile_all(module: &Module, units: &[Unit], isa: &dyn TargetIsa) -> Result<Vec<Compiled>, Refusal> {
    let blocks: usize = module.routines.iter().map(|routine| routine.blocks.len()).sum();
    let helpers = std::thread::available_parallelism().map_or(0, |it| it.get() - 1).min(blocks / BLOCKS_PER_THREAD);
    let next = AtomicUsize::new(0);
    let work = || {
        let mut context = Context::new();
        let taken = std::iter::from_fn(|| units.get(next.fetch_add(1, Ordering::Relaxed)));
        Vec::from_iter(taken.map(|unit| (unit.number(), compile(module, *unit, isa, &mut context))))
    };
    let mut all = std::thread::scope(|scope| {
        // Where there is no thread to be had, this one does all.
        let threads = Vec::from_iter((0..helpers).flat_map(|_| std::thread::Builder::new().spawn_scoped(scope, work)));
        let mut all = work();
        for thread in threads {
            all.extend(thread.join().unwrap_or_else(|payload| std::panic::resume_unwind(payload)));
        }
        all
    });
    all.sort_by_key(|(number, _)| *number);
    all.into_iter().map(|(_, compiled)| compiled).collect()
}

fn compile(module: &Module, unit: Unit, isa: &dyn TargetIsa, context: &mut Context) -> Result<Compiled, Refusal> {
    context.clear();
    let mut builder =
        Builder::new(&mut context.func, module, Areas::of(&module.outline), isa.default_call_conv(), unit);
    match unit {
        Unit::Stub(stub) => builder.stub(stub),
        Unit::Routine(id) => routine::emit(&mut builder, &module.routines[id.index()]),
    }
    let spans = builder.finish();
    if let Err(error) = context.compile(isa, &mut ControlPlane::default()) {
        return match error.inner {
            cranelift_codegen::CodegenError::Verifier(errors) => panic!("{errors}\n{}", error.func.display()),
            other => Err(Refusal(format!("Cranelift cannot compile the program: {other}"))),
        };
    }
    let buffer = &context.compiled_code().expect("it has just been compiled").buffer;
    let references = buffer.relocs().iter().map(|reloc| {
        let FinalizedRelocTarget::ExternalName(ExternalName::User(name)) = reloc.target else {
            unreachable!("no instruction here needs a library");
        };
        (reloc.offset, reloc.kind, reloc.addend, context.func.params.user_named_funcs()[name].index as usize)
    });
    let (places, maps) = (buffer.get_srclocs_sorted(), buffer.user_stack_maps());
    let calls = buffer.call_sites().map(|call| {
        let place = places.get(places.partition_point(|place| place.end < call.ret_addr));
        let place = place.filter(|place| place.start < call.ret_addr && !place.loc.is_default());
        let map = maps.binary_search_by_key(&call.ret_addr, |map| map.0).ok();
        let slots = map.into_iter().flat_map(|index| maps[index].2.entries()).map(|(_, offset)| offset);
        (call.ret_addr, place.map_or(Span::NONE, |place| spans[place.loc.bits() as usize]), slots.collect())
    });
    Ok(Compiled {
        code: buffer.data().to_vec(),
        references: references.collect(),
        calls: calls.collect(),
        frame_size: buffer.frame_layout().expect("a function has a frame").frame_to_fp_offset + 2 * WORD as u32,
    })
}
