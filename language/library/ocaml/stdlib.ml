type 'a option = None | Some of 'a
type ('a, 'b) result = Ok of 'a | Error of 'b

exception Not_found
exception Exit
exception Division_by_zero
exception Failure of string
exception Invalid_argument of string

external raise : exn -> 'a = "raise"
external failwith : string -> 'a = "error"
external invalid_arg : string -> 'a = "error"

external not : bool -> bool = "not"
external ( && ) : bool -> bool -> bool = "and"
external ( || ) : bool -> bool -> bool = "or"

external ( + ) : int -> int -> int = "+"
external ( - ) : int -> int -> int = "-"
external ( ~- ) : int -> int = "-"
external ( * ) : int -> int -> int = "*"
external ( / ) : int -> int -> int = "quotient"
external ( mod ) : int -> int -> int = "remainder"
let succ n = n + 1
let pred n = n - 1
let abs n = if Scheme.less n 0 then -n else n
let max_int = 4611686018427387903
let min_int = -4611686018427387904

(* A program that computes with floats shows it by `exact->inexact`. Bounds on counting loops rely on that. *)
external float : int -> float = "exact->inexact"
external float_of_int : int -> float = "exact->inexact"
let int_of_float x = Scheme.exact (Scheme.truncate (Scheme.inexact x))
let ( +. ) x y = Scheme.add (Scheme.inexact x) y
let ( -. ) x y = Scheme.subtract (Scheme.inexact x) y
let ( *. ) x y = Scheme.multiply (Scheme.inexact x) y
let ( /. ) x y = Scheme.divide (Scheme.inexact x) y
let ( ~-. ) x = Scheme.negative (Scheme.inexact x)
let sqrt x = if Scheme.less x 0 then 0. /. 0. else Scheme.sqrt (Scheme.inexact x)
external floor : float -> float = "floor"
external ceil : float -> float = "ceiling"

external ( == ) : 'a -> 'a -> bool = "eqv?"
let ( <> ) a b = not (a = b)
let ( != ) a b = not (a == b)

(* What has no parts comes before what has. Constructors are in the order of their declaration. In a total order `nan`
   is least. In a partial one it gives 2, which is neither less, equal nor greater. *)
let rec order' : 'a. bool -> 'a -> 'a -> int = fun is_total a b ->
  let open Scheme in
  if is_pair a then
    if is_pair b then match order' is_total (car a) (car b) with 0 -> order' is_total (cdr a) (cdr b) | first -> first else 1
  else if is_pair b then -1
  else if is_number a then
    if less a b then -1
    else if less b a then 1
    else if same_number a b then 0
    else if not is_total then 2
    else if same_number a a then 1
    else if same_number b b then -1
    else 0
  else if is_char a then if char_less a b then -1 else if char_less b a then 1 else 0
  else if is_string a then if string_less a b then -1 else if string_less b a then 1 else 0
  else if is_procedure a then invalid_arg "compare: functional value"
  else if a == b then 0
  else if is_symbol a then if less (rank a) (rank b) then -1 else 1
  else if a then 1
  else -1

let compare a b = order' true a b
let ( < ) a b = if Scheme.is_number a then Scheme.less a b else Scheme.less (order' false a b) 0
let ( <= ) a b = if Scheme.is_number a then Scheme.at_most a b else Scheme.at_most (order' false a b) 0
let ( > ) a b = b < a
let ( >= ) a b = b <= a
let min a b = if a <= b then a else b
let max a b = if a >= b then a else b

external ( ^ ) : string -> string -> string = "string-append"
external string_of_int : int -> string = "number->string"
external int_of_char : char -> int = "char->integer"
let char_of_int n = if Scheme.less 255 n then invalid_arg "char_of_int" else Scheme.character n
let string_of_bool b = if b then "true" else "false"

let fst (a, _) = a
let snd (_, b) = b
let ignore _ = ()
let ( |> ) x f = f x
let ( @@ ) f x = f x
let rec ( @ ) front back = match front with [] -> back | x :: rest -> x :: (rest @ back)
