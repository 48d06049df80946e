;; The ways to define a record type. All come to `%define-record`.

(define-syntax define-record-type
  (syntax-rules (fields parent protocol nongenerative sealed opaque)
    ((_ name) (%r6rs-record name #f ()))
    ((_ name (fields . more) clause ...) (%r6rs-record name #f () (fields . more) clause ...))
    ((_ name (parent type) clause ...) (%r6rs-record name type () clause ...))
    ((_ name (nongenerative . more) clause ...) (%r6rs-record name #f () clause ...))
    ((_ name (sealed flag) clause ...) (%r6rs-record name #f () clause ...))
    ((_ name (opaque flag) clause ...) (%r6rs-record name #f () clause ...))
    ((_ name (protocol procedure) clause ...) (%r6rs-record name #f () (protocol procedure) clause ...))
    ((_ (name type) constructor predicate field ...) (%define-record name type constructor predicate field ...))
    ((_ name #t more ...) (define-record-type name (%join name "make-" name) more ...))
    ((_ name constructor #t field ...) (define-record-type name constructor (%join name name "?") field ...))
    ((_ name more ...) (%define-record name #f more ...))))

;; (%r6rs-record NAME PARENT FIELDS CLAUSE ...)
(define-syntax %r6rs-record
  (syntax-rules (fields parent protocol parent-rtd)
    ((_ name type old (fields . new) clause ...) (%r6rs-record name type new clause ...))
    ((_ name old all (parent type) clause ...) (%r6rs-record name type all clause ...))
    ((_ name type all (protocol procedure) clause ...) (%r6rs-protocol procedure name type all clause ...))
    ((_ name type all (parent-rtd . more) clause ...) (syntax-error "`parent-rtd` is not supported"))
    ((_ name type all ignored clause ...) (%r6rs-record name type all clause ...))
    ((_ (name constructor predicate) type all) (%r6rs-fields name all () (%define-record name type constructor predicate)))
    ((_ name type all) (%r6rs-record (name (%join name "make-" name) (%join name name "?")) type all))))
(define-syntax %r6rs-protocol
  (syntax-rules (parent)
    ((_ procedure name #f all (parent type) clause ...) (%r6rs-protocol procedure name type all))
    ((_ procedure (name constructor predicate) #f all clause ...)
     (begin (%r6rs-record (name new predicate) #f all clause ...) (define constructor (procedure new))))
    ((_ procedure name #f all clause ...)
     (%r6rs-protocol procedure (name (%join name "make-" name) (%join name name "?")) #f all clause ...))
    ((_ . more) (syntax-error "`protocol` is not supported in a type with a parent"))))
(define-syntax %r6rs-fields
  (syntax-rules (mutable immutable)
    ((_ name () done form) (%reverse done () form))
    ((_ name ((mutable field) . more) done form)
     (%r6rs-fields name more ((field (%join name name "-" field) (%join name name "-" field "-set!")) . done) form))
    ((_ name ((immutable field) . more) done form) (%r6rs-fields name (field . more) done form))
    ((_ name ((kind field procedure ...) . more) done form) (%r6rs-fields name more ((field procedure ...) . done) form))
    ((_ name (field . more) done form) (%r6rs-fields name more ((field (%join name name "-" field)) . done) form))))

(define-syntax struct
  (syntax-rules ()
    ((_ name (field ...) option ...) (%struct name #f name #f (field ...) option ...))
    ((_ name parent (field ...) option ...) (%struct name parent name #f (field ...) option ...))))
(define-syntax define-struct
  (syntax-rules ()
    ((_ (name parent) (field ...) option ...) (%old-struct name parent (%join name "make-" name) (field ...) option ...))
    ((_ name (field ...) option ...) (%old-struct name #f (%join name "make-" name) (field ...) option ...))))
(define-syntax %old-struct
  (syntax-rules ()
    ((_ name parent constructor fields option ...)
     (%struct name parent name #f fields #:extra-constructor-name constructor option ...))))
;; (%struct NAME PARENT CONSTRUCTOR MUTABLE? FIELDS OPTION ...)
(define-syntax %struct
  (syntax-rules (prop:procedure prop:equal+hash gen:equal+hash exn exn:fail exn:fail:user exn:fail:contract)
    ((_ name exn:fail . more) (%struct name exn . more))
    ((_ name exn:fail:user . more) (%struct name exn . more))
    ((_ name exn:fail:contract . more) (%struct name exn . more))
    ((_ name exn constructor mutable? fields)
     (%struct-fields name mutable? fields (marks message) (%define-record name #f constructor (%join name name "?"))))
    ((_ name parent constructor mutable? fields)
     (%struct-fields name mutable? fields () (%define-record name parent constructor (%join name name "?"))))
    ((_ name parent constructor mutable? fields #:mutable . more) (%struct name parent constructor #t fields . more))
    ((_ name parent old mutable? fields #:constructor-name new . more) (%struct name parent new mutable? fields . more))
    ((_ name parent constructor mutable? fields #:extra-constructor-name other . more)
     (begin (%struct name parent constructor mutable? fields . more)
            (define (other . arguments) (apply constructor arguments))))
    ((_ a b c d e #:transparent . more) (%struct a b c d e . more))
    ((_ a b c d e #:prefab . more) (%struct a b c d e . more))
    ((_ a b c d e #:authentic . more) (%struct a b c d e . more))
    ((_ a b c d e #:sealed . more) (%struct a b c d e . more))
    ((_ a b c d e #:inspector inspector . more) (%struct a b c d e . more))
    ((_ a b c d e #:reflection-name name . more) (%struct a b c d e . more))
    ((_ a b c d e #:property prop:procedure . more) (%struct a b c d e prop:procedure))
    ((_ a b c d e #:property prop:equal+hash . more) (%struct a b c d e prop:equal+hash))
    ((_ a b c d e #:methods gen:equal+hash . more) (%struct a b c d e gen:equal+hash))
    ;; The others say how it prints, or matter only to procedures that are not built in.
    ((_ a b c d e #:property property value . more) (%struct a b c d e . more))
    ((_ a b c d e #:methods interface methods . more) (%struct a b c d e . more))
    ((_ a b c d e option . more) (syntax-error "this option of a structure is not supported:" option))))
(define-syntax %struct-fields
  (syntax-rules ()
    ((_ name mutable? () done form) (%reverse done () form))
    ((_ name mutable? ((field #:mutable) . more) done form)
     (%struct-fields name mutable? more
                     ((field (%join name name "-" field) (%join name "set-" name "-" field "!")) . done) form))
    ((_ name mutable? ((field option ...) . more) done form)
     (syntax-error "this option of a field is not supported:" option ...))
    ((_ name #t (field . more) done form) (%struct-fields name #t ((field #:mutable) . more) done form))
    ((_ name #f (field . more) done form) (%struct-fields name #f more ((field (%join name name "-" field)) . done) form))))
(define-syntax struct-copy
  (syntax-rules () ((_ type record change ...) (let ((original record)) (%record-copy type original change ...)))))

(define-syntax define-structure
  (syntax-rules ()
    ((_ (name field ...)) (define-structure name field ...))
    ((_ name field ...) (%struct name #f (%join name "make-" name) #t (field ...)))))
(define-syntax define-record (syntax-rules () ((_ name (field ...)) (define-structure name field ...))))

;; Variants, as in "Essentials of Programming Languages" and "Programming Languages: Application and Interpretation".
;; Each variant extends a type that has no constructor.

(define-syntax define-datatype
  (syntax-rules ()
    ((_ type (variant field ...) ...) (define-datatype type #f (variant field ...) ...))
    ((_ type predicate (variant (field test) ...) ...)
     (begin (%define-record type #f #f predicate) (%variant type variant #f ((field test) ...) (field ...)) ...))))
(define-syntax define-type
  (syntax-rules ()
    ((_ type variant ...) (begin (%define-record type #f #f (%join type type "?")) (%open-variant type . variant) ...))))
(define-syntax %open-variant
  (syntax-rules ()
    ((_ type variant (field test) ...)
     (%variant type variant (%join variant variant "?") ((field test) ...)
               ((field (%join variant variant "-" field) (%join variant "set-" variant "-" field "!")) ...)))))
(define-syntax %variant
  (syntax-rules ()
    ((_ type variant predicate ((field test) ...) (specification ...))
     (begin (%define-record (variant) type construct predicate specification ...)
            (%checking-constructor variant construct ((field test) ...) ())))))
;; A field may have the name of a test, so the parameters get names of their own.
(define-syntax %checking-constructor
  (syntax-rules ()
    ((_ variant construct ((field test) . more) (done ...))
     (%checking-constructor variant construct more (done ... ((%join here field) test))))
    ((_ variant construct () ((field test) ...))
     (define (variant field ...)
       (unless (test field) (error "bad value for a field:" 'variant 'field field))
       ...
       (construct field ...)))))
(define-syntax cases
  (syntax-rules () ((_ type value clause ...) (let ((record value)) (%cases type record clause ...)))))
(alias cases type-case)
(define-syntax %cases
  (syntax-rules (else)
    ((_ type record) (error "no clause for this variant:" record))
    ((_ type record (else body ...)) (let () body ...))
    ((_ type record (variant fields body ...) clause ...)
     (if (%record? (type variant) fields record) (%bind-fields record () fields body ...) (%cases type record clause ...)))))
(define-syntax %bind-fields
  (syntax-rules ()
    ((_ record earlier () body ...) (let () body ...))
    ((_ record earlier (field . more) body ...)
     (let ((field (%record-field earlier record))) (%bind-fields record (field . earlier) more body ...)))))
(define (list-of test . tests)
  (lambda (x) (or (null? x) (and (pair? x) (test (car x)) ((apply list-of (append tests (list test))) (cdr x))))))
(define (list-of/1 test) (lambda (x) (and (list? x) (every test x) #t)))
(alias list-of listof)
(define (maybe test) (lambda (x) (or (not x) (test x))))
(define (always? x) #t)
(alias always? any/c)
(define (or/c . tests) (lambda (x) (any (lambda (test) (if (procedure? test) (test x) (equal? test x))) tests)))

(define-syntax record-case
  (syntax-rules () ((_ value clause ...) (let ((record value)) (%record-case record clause ...)))))
(define-syntax %record-case
  (syntax-rules (else)
    ((_ record) (begin))
    ((_ record (else body ...)) (let () body ...))
    ((_ record (keys formals body ...) clause ...)
     (case (car record)
       (keys (let ((parts (cdr record))) (%unpack formals parts body ...)))
       (else (%record-case record clause ...))))))

;; Boxes

(define (box value) (vector '%box (%cell value) (%record-mark)))
(define (box? x) (%tagged? x '%box))
(define (%content box) (if (eq? (vector-ref box 0) '%box) (vector-ref box 1) (error "expected a box, got" box)))
(define (unbox box) (%cell-ref (%content box)))
(define (set-box! box value) (%cell-set! (%content box) value))
