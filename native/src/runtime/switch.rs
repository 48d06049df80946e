//! The way into machine code and out of it. This is all that depends on the processor.
//!
//! Machine code runs on the stack of its caller, below a *base*. It calls Rust, but Rust never calls it in turn, so no
//! frame of Rust's is between two of its own, and none is ever skipped. When a service has returned and wants control
//! to go elsewhere, the stub jumps to `switch`, which empties the stack and does what the context says.
//!
//! The bottom record, in the two words under the base, always returns to label 6 of `switch`. Label 3 resumes, and 5 leaves.
#![allow(unsafe_code)]

use std::arch::naked_asm;

use super::Runtime;
use crate::context::Field;
use crate::heap::address::Address;

/// What `switch` does.
#[derive(Clone, Copy)]
pub enum Transfer {
    /// Returns from `enter`.
    Leave,
    /// Calls the closure that is the first of the context's arguments.
    Launch,
    /// Copies the context's frames to the stack, and returns the context's result to the newest.
    Resume,
}

impl Runtime {
    /// Calls the closure that is the first of the context's arguments, and comes back at the first `Transfer::Leave`.
    pub(super) fn enter(&mut self) {
        let context = self.heap.context;
        let code = [serve as *const (), underflow as *const (), switch as *const ()];
        for (field, code) in [Field::Serve, Field::Underflow, Field::Switch].into_iter().zip(code) {
            self.heap.set(field, Address::of(code).0);
        }
        self.heap.set(Field::Transfer, Transfer::Launch as usize);
        (context + Field::Runtime.offset()).own(&raw mut *self);
        // SAFETY: The context is that of an image of this very build, whose code checks each type and bound before it
        // relies on one, and polls before its stack has less room than `Runtime::call` has left. `self` is not used
        // until this returns, and `enter` restores the registers that C's convention has a callee keep.
        unsafe { enter(context.0) }
    }
}

fn runtime<'a>(context: usize) -> &'a mut Runtime {
    // SAFETY: Only machine code calls the two functions below, with the context that `Runtime::enter` has filled. That
    // waits meanwhile, and the calls do not nest, so this is the only reference.
    unsafe { &mut **(Address(context) + Field::Runtime.offset()).owned::<*mut Runtime>() }
}

/// Does what the context's request says. If the result is not zero, the caller must go to `switch`.
extern "C" fn serve(context: usize) -> usize {
    runtime(context).guarded(|runtime| runtime.serve(Address(context))).into()
}

/// Is called when the oldest frame on the stack has returned the context's result.
extern "C" fn underflow(context: usize) {
    runtime(context).guarded(|runtime| Some(runtime.reinstate()));
}

/// `switch` for some processor, with the names that its text uses.
macro_rules! switch {
    ($($line:literal)*) => {
        naked_asm!(
            $($line,)*
            base = const Field::Base.offset(),
            transfer = const Field::Transfer.offset(),
            launch = const Transfer::Launch as usize,
            frames = const Field::Frames.offset(),
            size = const Field::FramesSize.offset(),
            result = const Field::Result.offset(),
            arranged = const Field::Arranged.offset(),
            underflow = const Field::Underflow.offset(),
        )
    };
}

// Cranelift pins x21, and a routine returns its result in x2.

#[cfg(target_arch = "aarch64")]
#[unsafe(naked)]
unsafe extern "C" fn enter(context: usize) {
    naked_asm!(
        "stp x29, x30, [sp, #-160]!",
        "stp x19, x20, [sp, #16]", "stp x21, x22, [sp, #32]", "stp x23, x24, [sp, #48]",
        "stp x25, x26, [sp, #64]", "stp x27, x28, [sp, #80]",
        "stp d8, d9, [sp, #96]", "stp d10, d11, [sp, #112]", "stp d12, d13, [sp, #128]", "stp d14, d15, [sp, #144]",
        "mov x21, x0",
        "mov x9, sp",
        "str x9, [x21, #{base}]",
        "b {switch}",
        base = const Field::Base.offset(),
        switch = sym switch,
    )
}

#[cfg(target_arch = "aarch64")]
#[unsafe(naked)]
unsafe extern "C" fn switch() {
    switch! {
        "2: ldr x9, [x21, #{base}]"
        "   mov sp, x9"
        "   ldr x9, [x21, #{transfer}]"
        "   cmp x9, #{launch}"
        "   b.hi 3f"
        "   b.lo 5f"
        "   ldr x9, [x21, #{arranged}]"
        "   blr x9"
        "6: str x2, [x21, #{result}]"
        "   mov x0, x21"
        "   ldr x9, [x21, #{underflow}]"
        "   blr x9"
        "   b 2b"

        "3: ldr x9, [x21, #{frames}]"
        "   ldr x10, [x21, #{size}]"
        "   adr x11, 6b"
        "   stp x11, x11, [sp, #-16]!"
        "   sub sp, sp, x10"
        "4: subs x10, x10, #16"
        "   ldr q0, [x9, x10]"
        "   str q0, [sp, x10]"
        "   b.ne 4b"
        "   ldr x2, [x21, #{result}]"
        "   ldp x29, x30, [sp], #16"
        "   ret"

        "5: ldp x19, x20, [sp, #16]" "ldp x21, x22, [sp, #32]" "ldp x23, x24, [sp, #48]"
        "   ldp x25, x26, [sp, #64]" "ldp x27, x28, [sp, #80]"
        "   ldp d8, d9, [sp, #96]" "ldp d10, d11, [sp, #112]" "ldp d12, d13, [sp, #128]" "ldp d14, d15, [sp, #144]"
        "   ldp x29, x30, [sp], #160"
        "   ret"
    }
}

// Cranelift pins r15, and a routine returns its result in rax.

#[cfg(target_arch = "x86_64")]
#[unsafe(naked)]
unsafe extern "C" fn enter(context: usize) {
    naked_asm!(
        "push rbp; push rbx; push r12; push r13; push r14; push r15; push rax",
        "mov r15, rdi",
        "mov [r15 + {base}], rsp",
        "jmp {switch}",
        base = const Field::Base.offset(),
        switch = sym switch,
    )
}

#[cfg(target_arch = "x86_64")]
#[unsafe(naked)]
unsafe extern "C" fn switch() {
    switch! {
        "2: mov rsp, [r15 + {base}]"
        "   cmp qword ptr [r15 + {transfer}], {launch}"
        "   ja 3f"
        "   jb 5f"
        "   call [r15 + {arranged}]"
        "6: mov [r15 + {result}], rax"
        "   mov rdi, r15"
        "   call [r15 + {underflow}]"
        "   jmp 2b"

        "3: mov rsi, [r15 + {frames}]"
        "   mov rcx, [r15 + {size}]"
        "   lea rax, [rip + 6b]"
        "   push rax; push rax"
        "   sub rsp, rcx"
        "4: movups xmm0, [rsi + rcx - 16]"
        "   movups [rsp + rcx - 16], xmm0"
        "   sub rcx, 16"
        "   jnz 4b"
        "   mov rax, [r15 + {result}]"
        "   pop rbp; pop rcx"
        "   jmp rcx"

        "5: pop rax; pop r15; pop r14; pop r13; pop r12; pop rbx; pop rbp"
        "   ret"
    }
}
