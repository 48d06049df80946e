;; A tree-walker for a small scripting language. A scope is a list of bindings that `let` adds to and `set` changes.
;; Functions close over their scope, and `return` and `break` escape through continuations.
(define (run program argument)
  (let ((scope (new-scope '())))
    (declare! scope 'argument argument)
    (call/cc (lambda (return) (execute-all program scope return #f)))))

(define (new-scope outer) (cons '() outer))
(define (declare! scope name value) (set-car! scope (cons (cons name value) (car scope))))

(define (binding name scope)
  (cond ((null? scope) (error "undeclared variable:" name))
        ((assq name (car scope)))
        (else (binding name (cdr scope)))))

(define (execute-all statements scope return break)
  (unless (null? statements)
    (execute (car statements) scope return break)
    (execute-all (cdr statements) scope return break)))

(define (execute statement scope return break)
  (case (car statement)
    ((let) (declare! scope (cadr statement) (evaluate (caddr statement) scope)))
    ((set) (let ((value (evaluate (caddr statement) scope))) (set-cdr! (binding (cadr statement) scope) value)))
    ((if) (when (evaluate (cadr statement) scope) (execute-all (cddr statement) (new-scope scope) return break)))
    ((while)
     (call/cc
      (lambda (break)
        (let turn ()
          (when (evaluate (cadr statement) scope)
            (execute-all (cddr statement) (new-scope scope) return break)
            (turn))))))
    ((break) (break #f))
    ((return) (return (evaluate (cadr statement) scope)))
    (else (evaluate statement scope))))

(define (evaluate e scope)
  (cond ((symbol? e) (cdr (binding e scope)))
        ((not (pair? e)) e)
        ((eq? (car e) 'function) (vector (cadr e) (cddr e) scope))
        ((assq (car e) operators)
         => (lambda (row) (let* ((a (evaluate (cadr e) scope)) (b (evaluate (caddr e) scope))) ((cdr row) a b))))
        (else (invoke (evaluate (car e) scope) (cdr e) scope))))

(define operators (list (cons '+ +) (cons '* *) (cons '% remainder) (cons '< <) (cons '= =)))

(define (invoke function operands caller)
  (let ((scope (new-scope (vector-ref function 2))))
    (let pass ((names (vector-ref function 0)) (operands operands))
      (unless (null? names)
        (declare! scope (car names) (evaluate (car operands) caller))
        (pass (cdr names) (cdr operands))))
    (call/cc (lambda (return) (execute-all (vector-ref function 1) scope return #f)))))
