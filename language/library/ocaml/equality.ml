(* Unlike Scheme's `equal?`, this has `0.` equal to `-0.`. Only in a total order is `nan` equal to `nan`. *)
let rec same' is_total a b =
  let open Scheme in
  if is_pair a then if is_pair b then if same' is_total (car a) (car b) then same' is_total (cdr a) (cdr b) else false else false
  else if is_number a then
    if same_number a b then true
    else if same_number a a then false
    else if same_number b b then false
    else is_total
  else equal a b

let ( = ) a b = same' false a b
let alike' a b = same' true a b
