external force : 'a lazy_t -> 'a = "force"
let from_val x = lazy x
let from_fun f = lazy (f ())
