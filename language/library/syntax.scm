;; Derived forms.

(alias lambda λ)
(alias define define* define-integrable define-inlinable)
(alias define-library library)
(alias include include-library-declarations)
(alias load load-relative primitive-load load-from-path)
(alias module module*)
(alias export re-export)

(define-syntax when (syntax-rules () ((_ test body ...) (if test (begin body ...)))))
(define-syntax unless (syntax-rules () ((_ test body ...) (if test (begin) (begin body ...)))))

(define-syntax do
  (syntax-rules ()
    ((_ ((name start step ...) ...) (test result ...) command ...)
     (let loop ((name start) ...)
       (if test (begin result ...) (begin command ... (loop (%step name step ...) ...)))))))
(define-syntax %step (syntax-rules () ((_ name) name) ((_ name step) step)))

(define-syntax receive
  (syntax-rules () ((_ formals values body ...) (let-values ((formals values)) body ...))))
(define-syntax letrec-values
  (syntax-rules () ((_ ((formals values) ...) body ...) (let () (define-values formals values) ... (let () body ...)))))
(define-syntax local (syntax-rules () ((_ (definition ...) body ...) (let () definition ... (let () body ...)))))
(define-syntax begin0
  (syntax-rules () ((_ first rest ...) (call-with-values (lambda () first) (lambda results rest ... (apply values results))))))
(define-syntax named-lambda (syntax-rules () ((_ (name . formals) body ...) (lambda formals body ...))))
(define-syntax rec
  (syntax-rules ()
    ((_ (name . formals) body ...) (rec name (lambda formals body ...)))
    ((_ name value) (letrec ((name value)) name))))

(define-syntax and-let*
  (syntax-rules ()
    ((_ ()) #t)
    ((_ ((name test))) test)
    ((_ ((test))) test)
    ((_ (name)) name)
    ((_ () body ...) (let () body ...))
    ((_ ((name test) more ...) body ...) (let ((name test)) (and name (and-let* (more ...) body ...))))
    ((_ ((test) more ...) body ...) (and test (and-let* (more ...) body ...)))
    ((_ (name more ...) body ...) (and name (and-let* (more ...) body ...)))))

(define-syntax cut (syntax-rules () ((_ part ...) (%cut () () part ...))))
(define-syntax %cut
  (syntax-rules (<> <...>)
    ((_ (slot ...) (part ...)) (lambda (slot ...) (part ...)))
    ((_ (slot ...) (part ...) <...>) (lambda (slot ... . others) (apply part ... others)))
    ((_ (slot ...) (part ...) <> more ...) (%cut (slot ... x) (part ... x) more ...))
    ((_ slots (part ...) given more ...) (%cut slots (part ... given) more ...))))

(define-syntax cute (syntax-rules () ((_ part ...) (%cute () () part ...))))
(define-syntax %cute
  (syntax-rules (<> <...>)
    ((_ bindings parts) (let bindings (cut . parts)))
    ((_ bindings (part ...) <> more ...) (%cute bindings (part ... <>) more ...))
    ((_ bindings (part ...) <...>) (%cute bindings (part ... <...>)))
    ((_ (binding ...) (part ...) given more ...) (%cute (binding ... (x given)) (part ... x) more ...))))

(define-syntax fluid-let (syntax-rules () ((_ bindings body ...) (%fluid-let bindings () body ...))))
(define-syntax %fluid-let
  (syntax-rules ()
    ((_ ((name value) more ...) (done ...) body ...) (%fluid-let (more ...) (done ... (name value other)) body ...))
    ((_ () ((name value other) ...) body ...)
     (let ((other value) ...)
       (let ((swap! (lambda () (let ((old name)) (set! name other) (set! other old)) ... #f)))
         (dynamic-wind swap! (lambda () body ...) swap!))))))

(define-syntax assert
  (syntax-rules () ((_ test more ...) (or test (error '%assertion "assertion failed:" 'test)))))
(define-syntax time (syntax-rules () ((_ body ...) (let () body ...))))
(define-syntax eval-when (syntax-rules () ((_ times form ...) (begin form ...))))

;; Macros

(define-syntax define-syntax-rule
  (syntax-rules ()
    ((_ (name . pattern) documentation ... template) (define-syntax name (syntax-rules () ((_ . pattern) template))))))
(define-syntax define-macro
  (syntax-rules ()
    ((_ (name . formals) body ...) (define-syntax name (%transformer (lambda formals body ...))))
    ((_ name procedure) (define-syntax name (%transformer procedure)))))
(define-syntax defmacro (syntax-rules () ((_ name formals body ...) (define-macro (name . formals) body ...))))
(define-syntax define-public
  (syntax-rules ()
    ((_ (name . formals) body ...) (define-public name (lambda formals body ...)))
    ((_ name value) (begin (define name value) (export name)))))
(alias define-public define*-public)
;; A contract is not checked.
(define-syntax define/contract (syntax-rules () ((_ header contract body ...) (define header body ...))))
(define-syntax provide/contract (syntax-rules () ((_ clause ...) (provide (contract-out clause ...)))))

;; (%reverse (ITEM ...) (DONE ...) (MACRO OPERAND ...)) is (MACRO OPERAND ... REVERSED-ITEM ... DONE ...).
(define-syntax %reverse
  (syntax-rules ()
    ((_ () (done ...) (form ...)) (form ... done ...))
    ((_ (item more ...) (done ...) form) (%reverse (more ...) (item done ...) form))))

;; Procedures that take different numbers of arguments

(define-syntax case-lambda
  (syntax-rules ()
    ((_ (formals body ...) ...)
     (lambda arguments
       (cond ((%fits? formals arguments) (%unpack formals arguments body ...))
             ...
             (else (error '%arity "no clause takes these arguments:" arguments)))))))
(define-syntax %fits?
  (syntax-rules ()
    ((_ () list) (null? list))
    ((_ (name . more) list) (and (pair? list) (let ((rest (cdr list))) (%fits? more rest))))
    ((_ name list) #t)))
(define-syntax %unpack
  (syntax-rules ()
    ((_ () list body ...) (let () body ...))
    ((_ (name . more) list body ...) (let ((name (car list)) (rest (cdr list))) (%unpack more rest body ...)))
    ((_ name list body ...) (let ((name list)) body ...))))

;; Optional and keyword parameters, as Racket, Guile and MIT write them. A keyword is passed as an argument of its own.
(define-syntax lambda* (syntax-rules () ((_ formals body ...) (%formals required formals () () () body ...))))
(define-syntax %racket-lambda (syntax-rules () ((_ formals body ...) (%formals racket formals () () () body ...))))

;; (%formals SECTION FORMALS (REQUIRED ...) ((OPTIONAL DEFAULT) ...) ((KEYWORD NAME DEFAULT) ...) BODY ...)
(define-syntax %formals
  (syntax-rules (required racket optional mit key #!optional #!key #!rest)
    ((_ racket ((name default) . more) names (option ...) . state) (%formals racket more names (option ... (name default)) . state))
    ((_ racket (item . more) (name ...) . state)
     (%if-name item (%formals racket more (name ... item) . state) (%keyed racket item more (name ...) . state)))
    ((_ racket rest . state) (%formals required rest . state))
    ((_ section (#:optional . more) . state) (%formals optional more . state))
    ((_ section (#!optional . more) . state) (%formals mit more . state))
    ((_ section (#:key . more) . state) (%formals key more . state))
    ((_ section (#!key . more) . state) (%formals key more . state))
    ((_ section (#:allow-other-keys . more) . state) (%formals section more . state))
    ((_ section (#:rest name) . state) (%formals section name . state))
    ((_ section (#!rest name) . state) (%formals section name . state))
    ((_ key ((name default) . more) names options (keyed ...) . body)
     (%formals key more names options (keyed ... ('(%join name "#:" name) name default)) . body))
    ((_ key (name . more) . state) (%formals key ((name #f) . more) . state))
    ((_ section ((name default) . more) names (option ...) . state)
     (%formals section more names (option ... (name default)) . state))
    ((_ optional (name . more) . state) (%formals optional ((name #f) . more) . state))
    ((_ mit (name . more) . state) (%formals mit ((name #!default) . more) . state))
    ((_ required (item . more) (name ...) . state)
     (%if-name item (%formals required more (name ... item) . state) (%keyed required item more (name ...) . state)))
    ((_ section rest (name ...) options () . body) (lambda (name ... . others) (%optionals options rest others . body)))
    ((_ required rest (name ...) options ((keyword keyed default) ...) . body)
     (lambda arguments
       (apply (lambda (name ... . others)
                (%optionals options rest others
                  (let* ((keyed (%keyed-value keyword arguments default)) ...) . body)))
              (%positional (%keyword-list keyword ...) arguments))))
    ((_ section rest (name ...) options ((keyword keyed default) ...) . body)
     (lambda (name ... . arguments)
       (let ((others (%positional (%keyword-list keyword ...) arguments)))
         (%optionals options rest others (let* ((keyed (%keyed-value keyword arguments default)) ...) . body)))))))
(define-syntax %keyed
  (syntax-rules ()
    ((_ section keyword ((name default) . more) names options (keyed ...) . body)
     (%formals section more names options (keyed ... (keyword name default)) . body))
    ((_ section keyword (name . more) . state) (%keyed section keyword ((name (%missing-keyword keyword)) . more) . state))))
(define (%missing-keyword keyword) (error '%arity "a keyword is missing:" keyword))
(alias list %keyword-list)
(alias memq %from-keyword)
(define-syntax %optionals
  (syntax-rules ()
    ((_ () () list body ...) (if (null? list) (let () body ...) (error '%arity "too many arguments:" list)))
    ((_ () rest list body ...) (let ((rest list)) body ...))
    ((_ ((name default) more ...) rest list body ...)
     (let ((name (if (pair? list) (car list) default)) (others (if (pair? list) (cdr list) '())))
       (%optionals (more ...) rest others body ...)))))
(define-syntax %keyed-value
  (syntax-rules () ((_ keyword arguments default) (let ((found (%from-keyword keyword arguments))) (if found (cadr found) default)))))
(define (%positional keywords arguments)
  (cond ((null? arguments) '())
        ((memq (car arguments) keywords) (%positional keywords (cddr arguments)))
        (else (cons (car arguments) (%positional keywords (cdr arguments))))))
(define #!default '#!default)
(define (default-object? x) (eq? x #!default))
