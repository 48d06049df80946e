;; The ways to define a record type. All come to `%define-record`. `src/record.rs` says what a record is.

(define (%tagged? x tag) (and (%raw-vector? x) (> (vector-length x) 0) (eq? (vector-ref x 0) tag)))
(define (%is-record? x) (and (%raw-vector? x) (> (vector-length x) 0) (%tag? (vector-ref x 0))))
(when-used (%records) vector? %record-kind)
(define (%any-vector? x) (and (%raw-vector? x) (not (%is-record? x))))
(define (%record-kind x) #f)
(define (%any-%record-kind x) (and (%is-record? x) (%tag-kind (vector-ref x 0))))

;; The analyses know more about `equal?` than about `%equal?`, so that is kept for what may hold a record.
(when-used (%identities) equal? member assoc)
(define (%compound? x) (or (pair? x) (%raw-vector? x)))
(define (%any-equal? a b) (if (and (%compound? b) (%compound? a)) (%equal? a b) (%raw-equal? a b)))
(define (%any-member/2 item items) (if (%compound? item) (member item items %equal?) (%raw-member item items)))
(define (%any-member/3 item items same?) (find-tail (lambda (other) (same? item other)) items))
(define (%any-assoc/2 key rows) (if (%compound? key) (assoc key rows %equal?) (%raw-assoc key rows)))
(define (%any-assoc/3 key rows same?) (find (lambda (row) (same? key (car row))) rows))

(define-syntax define-record-type
  (syntax-rules (fields parent protocol nongenerative sealed opaque)
    ((_ name) (%r6rs-record () name #f #f ()))
    ((_ name (fields . more) clause ...) (%r6rs-record () name #f #f () (fields . more) clause ...))
    ((_ name (parent type) clause ...) (%r6rs-record () name type #f () clause ...))
    ((_ name (nongenerative . more) clause ...) (%r6rs-record (nongenerative) name #f #f () clause ...))
    ((_ name (sealed flag) clause ...) (%r6rs-record () name #f #f () clause ...))
    ((_ name (opaque flag) clause ...) (%r6rs-record () name #f #f () clause ...))
    ((_ name (protocol procedure) clause ...) (%r6rs-record () name #f procedure () clause ...))
    ((_ (name type) constructor predicate field ...) (%define-record () name type constructor predicate field ...))
    ((_ name #t more ...) (define-record-type name (%join name "make-" name) more ...))
    ((_ name constructor #t field ...) (define-record-type name constructor (%join name name "?") field ...))
    ((_ name more ...) (%define-record () name #f more ...))))

;; (%r6rs-record STYLE NAME PARENT PROTOCOL FIELDS CLAUSE ...)
(define-syntax %r6rs-record
  (syntax-rules (fields parent protocol nongenerative sealed opaque)
    ((_ style name type maker old (fields . new) . more) (%r6rs-record style name type maker new . more))
    ((_ style name old maker all (parent type) . more) (%r6rs-record style name type maker all . more))
    ((_ style name type old all (protocol maker) . more) (%r6rs-record style name type maker all . more))
    ((_ style name type maker all (nongenerative . id) . more) (%r6rs-record (nongenerative) name type maker all . more))
    ((_ style name type maker all (sealed flag) . more) (%r6rs-record style name type maker all . more))
    ((_ style name type maker all (opaque flag) . more) (%r6rs-record style name type maker all . more))
    ((_ style name type maker all (clause . rest) . more) (syntax-error "this clause of a record type is not supported:" clause))
    ((_ style (name constructor predicate) type #f all) (%r6rs-fields name all () (%define-record style name type constructor predicate)))
    ((_ style (name constructor predicate) #f maker all)
     (begin (%r6rs-record style (name new predicate) #f #f all) (define constructor (maker new))))
    ((_ style (name constructor predicate) . more) (syntax-error "`protocol` is not supported in a type with a parent"))
    ((_ style name . more) (%r6rs-record style (name (%join name "make-" name) (%join name name "?")) . more))))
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
    ((_ name (field ...) option ...) (%struct (opaque) name #f name #f (field ...) option ...))
    ((_ name parent (field ...) option ...) (%struct (opaque) name parent name #f (field ...) option ...))))
(define-syntax define-struct
  (syntax-rules ()
    ((_ (name parent) (field ...) option ...) (%old-struct name parent (%join name "make-" name) (field ...) option ...))
    ((_ name (field ...) option ...) (%old-struct name #f (%join name "make-" name) (field ...) option ...))))
(define-syntax %old-struct
  (syntax-rules ()
    ((_ name parent constructor fields option ...)
     (%struct (opaque) name parent name #f fields #:extra-constructor-name constructor option ...))))
;; (%struct STYLE NAME PARENT CONSTRUCTOR MUTABLE? FIELDS OPTION ...)
(define-syntax %struct
  (syntax-rules (exn exn:fail exn:fail:user exn:fail:contract exn:fail:filesystem exn:fail:read prop:custom-write gen:custom-write)
    ((_ style name exn . more) (%exception-struct %exn name . more))
    ((_ style name exn:fail . more) (%exception-struct %error name . more))
    ((_ style name exn:fail:user . more) (%exception-struct %user name . more))
    ((_ style name exn:fail:contract . more) (%exception-struct %type name . more))
    ((_ style name exn:fail:filesystem . more) (%exception-struct %file name . more))
    ((_ style name (inherited ...) constructor mutable? fields)
     (%struct-fields name mutable? fields (inherited ...) (%define-record style name #f constructor (%join name name "?"))))
    ((_ style name parent constructor mutable? fields)
     (%struct-fields name mutable? fields () (%define-record style name parent constructor (%join name name "?"))))
    ((_ s a b c mutable? e #:mutable . more) (%struct s a b c #t e . more))
    ((_ s a b old d e #:constructor-name new . more) (%struct s a b new d e . more))
    ((_ s a b constructor d e #:extra-constructor-name other . more)
     (begin (%struct s a b constructor d e . more) (define (other . arguments) (apply constructor arguments))))
    ((_ (s ...) a b c d e #:transparent . more) (%struct (s ... transparent) a b c d e . more))
    ((_ (s ...) a b c d e #:inspector #f . more) (%struct (s ... transparent) a b c d e . more))
    ((_ (s ...) a b c d e #:prefab . more) (%struct (s ... prefab) a b c d e . more))
    ((_ s a b c d e #:authentic . more) (%struct s a b c d e . more))
    ((_ s a b c d e #:sealed . more) (%struct s a b c d e . more))
    ((_ (s ...) a b c d e #:property prop:custom-write value . more) (%struct (s ... custom) a b c d e . more))
    ((_ (s ...) a b c d e #:methods gen:custom-write methods . more) (%struct (s ... custom) a b c d e . more))
    ((_ s a b c d e #:property property . more) (%struct s a b c d e property))
    ((_ s a b c d e #:methods interface . more) (%struct s a b c d e interface))
    ((_ s a b c d e option . more) (syntax-error "this option of a structure is not supported:" option))))
(define-syntax %exception-struct (syntax-rules () ((_ kind name . more) (%struct (opaque kind) name (marks message) . more))))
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
    ((_ (name field ...)) (%struct (vector) name #f (%join name "make-" name) #t (field ...)))
    ((_ name field ...) (%struct () name #f (%join name "make-" name) #t (field ...)))))
(define-syntax define-record (syntax-rules () ((_ name (field ...)) (define-structure name field ...))))

;; Variants, as in "Essentials of Programming Languages" and "Programming Languages: Application and Interpretation".
;; Each variant extends a type that has no constructor.

(define-syntax define-datatype
  (syntax-rules ()
    ((_ type (variant field ...) ...) (define-datatype type #f (variant field ...) ...))
    ((_ type predicate (variant (field test) ...) ...)
     (begin (%define-record (transparent) type #f #f predicate) (%variant type variant #f ((field test) ...) (field ...)) ...))))
(define-syntax define-type
  (syntax-rules ()
    ((_ type variant ...) (begin (%define-record (transparent) type #f #f (%join type type "?")) (%open-variant type . variant) ...))))
(define-syntax %open-variant
  (syntax-rules ()
    ((_ type variant (field test) ...)
     (%variant type variant (%join variant variant "?") ((field test) ...)
               ((field (%join variant variant "-" field) (%join variant "set-" variant "-" field "!")) ...)))))
(define-syntax %variant
  (syntax-rules ()
    ((_ type variant predicate ((field test) ...) (specification ...))
     (begin (%define-record (transparent) (variant) type construct predicate specification ...)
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

(define-syntax %box-tag (syntax-rules () ((_) (%record-tag "%box" "fields" "#&" ""))))
(define (box value) (vector (%box-tag) value))
(alias box box-immutable)
(define (box? x) (%tagged? x (%box-tag)))
(define (%checked-box box) (if (eq? (vector-ref box 0) (%box-tag)) box (error '%type "expected a box, got" box)))
(define (unbox box) (vector-ref (%checked-box box) 1))
(define (set-box! box value) (vector-set! (%checked-box box) 1 value))
