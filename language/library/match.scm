;; Pattern matching, in Racket's dialect and in Wright's. Where nothing tells which, a list pattern is Wright's unless it
;; starts with a record type or with a constructor such as `list`.
;;
;; A clause becomes plain tests and selections. Where one fails, it calls a local function that holds the later clauses.
;; The helpers pass on a dialect, and a continuation (MACRO OPERAND ...), which they use as (MACRO RESULT OPERAND ...).

(define-syntax match (syntax-rules () ((_ . more) (%match either . more))))
(define-syntax match* (syntax-rules () ((_ . more) (%match* racket . more))))
(define-syntax match-lambda (syntax-rules () ((_ . clauses) (lambda (value) (%clauses either value . clauses)))))
(define-syntax match-lambda* (syntax-rules () ((_ . clauses) (lambda all (%clauses either all . clauses)))))
(define-syntax match-let (syntax-rules () ((_ . more) (%match-let either . more))))
(define-syntax match-let* (syntax-rules () ((_ . more) (%match-let* either . more))))
(define-syntax match-define (syntax-rules () ((_ . more) (%match-define either . more))))
(define-syntax match-letrec (syntax-rules () ((_ . more) (%match-letrec either . more))))
(define-syntax match-lambda**
  (syntax-rules () ((_ ((pattern ...) . body) ...) (lambda all (%clauses racket all ((list pattern ...) . body) ...)))))
(define-syntax match/values
  (syntax-rules () ((_ values . clauses) (call-with-values (lambda () values) (match-lambda** . clauses)))))
(define-syntax define/match
  (syntax-rules () ((_ (name . formals) . clauses) (define (name . formals) (%parameters formals () . clauses)))))
(define-syntax %parameters
  (syntax-rules ()
    ((_ () names . clauses) (%match* racket names . clauses))
    ((_ ((name default) . more) (done ...) . clauses) (%parameters more (done ... name) . clauses))
    ((_ (name . more) (done ...) . clauses) (%parameters more (done ... name) . clauses))
    ((_ rest (done ...) . clauses) (%parameters () (done ... rest) . clauses))))

(define-syntax %match
  (syntax-rules () ((_ dialect subject . clauses) (let ((value subject)) (%clauses dialect value . clauses)))))
(define-syntax %match*
  (syntax-rules () ((_ dialect subjects . clauses) (%name-each subjects () (%match-named dialect . clauses)))))
(define-syntax %name-each
  (syntax-rules ()
    ((_ () named (next . operands)) (next named . operands))
    ((_ (subject . more) (named ...) next) (%name-each more (named ... (value subject)) next))))
(define-syntax %match-named
  (syntax-rules ()
    ((_ ((value subject) ...) dialect ((pattern ...) . body) ...)
     (let ((value subject) ...) (%clauses dialect (list value ...) ((%each (value ...) (pattern ...)) . body) ...)))))
(define-syntax %match-let
  (syntax-rules ()
    ((_ dialect ((pattern subject) ...) . body) (%match* dialect (subject ...) ((pattern ...) . body)))
    ((_ dialect name ((pattern subject) ...) . body)
     (%name-each (subject ...) () (%match-loop dialect name (pattern ...) . body)))))
(define-syntax %match-loop
  (syntax-rules ()
    ((_ ((value subject) ...) dialect name patterns . body)
     (let name ((value subject) ...) (%match* dialect (value ...) (patterns . body))))))
(define-syntax %match-let*
  (syntax-rules ()
    ((_ dialect () . body) (let () . body))
    ((_ dialect ((pattern subject) . more) . body) (%match dialect subject (pattern (%match-let* dialect more . body))))))
(define-syntax %match-define
  (syntax-rules () ((_ dialect pattern subject) (%variables dialect (pattern) () () (%define-all dialect pattern subject)))))
(define-syntax %define-all
  (syntax-rules ()
    ((_ ((name unused) ...) dialect pattern subject)
     (define-values (name ...) (%match dialect subject (pattern (values name ...)))))))
(define-syntax %match-letrec
  (syntax-rules ()
    ((_ dialect ((pattern subject) ...) . body) (let () (%match-define dialect pattern subject) ... (let () . body)))))

(define-syntax %clauses
  (syntax-rules (=>)
    ((_ dialect value) (error "no clause matches:" value))
    ((_ dialect value (pattern (=> name) . body) . more)
     (let ((name (lambda () (%clauses dialect value . more))))
       (%test dialect value pattern () (%then (let () . body)) (name))))
    ((_ dialect value (pattern #:when test . body) . more)
     (%clauses dialect value (pattern (=> next-clause) (if test (let () . body) (next-clause))) . more))
    ((_ dialect value (pattern . body)) (%test dialect value pattern () (%then (let () . body)) (%clauses dialect value)))
    ((_ dialect value (pattern . body) . more) (%clauses dialect value (pattern (=> next-clause) . body) . more))))
(define-syntax %then (syntax-rules () ((_ bound form) form)))

;; (%parse DIALECT PATTERN CONTINUATION) gives the outermost step of a pattern:
;;   (any)  (name NAME)  (datum DATUM)  (pair FIRST REST)  (repeat ITEM LEAST REST)  (vector ITEMS)  (record TYPE FIELDS)
;;   (and PATTERN ...)  (or PATTERN PATTERN)  (not PATTERN)  (test PREDICATE)  (via PROCEDURE PATTERN)  (each NAMES PATTERNS)
(define-syntax %parse
  (syntax-rules (_ quote quasiquote and or not ? %each %parsed racket wright)
    ((p dialect _ (next . operands)) (next (any) . operands))
    ((p dialect (%parsed step) (next . operands)) (next step . operands))
    ((p dialect (quote datum*) (next . operands)) (next (datum datum*) . operands))
    ((p dialect (quasiquote template) next) (%parse-template dialect template next))
    ((p dialect (? predicate) (next . operands)) (next (test predicate) . operands))
    ((p dialect (? predicate . all) (next . operands)) (next (and (? predicate) . all) . operands))
    ((p dialect (and . all) (next . operands)) (next (and . all) . operands))
    ((p dialect (or) (next . operands)) (next (not _) . operands))
    ((p dialect (or only) next) (%parse dialect only next))
    ((p dialect (or first . more) (next . operands)) (next (or first (or . more)) . operands))
    ((p dialect (not . all) (next . operands)) (next (not (or . all)) . operands))
    ((p dialect (%each names patterns) (next . operands)) (next (each names patterns) . operands))
    ((p wright (head . tail) next) (%parse-wright (head . tail) next))
    ((p dialect (head . tail) next) (%parse-racket dialect (head . tail) next))
    ((p racket #(item ...) next) (%parse racket '#(item ...) next))
    ((p dialect #(item ...) (next . operands)) (next (vector (item ...)) . operands))
    ((p dialect atom (next . operands)) (%if-name atom (next (name atom) . operands) (next (datum atom) . operands)))))
(define-syntax %parse-wright
  (syntax-rules (= $ ***)
    ((_ (= procedure pattern) (next . operands)) (next (via procedure pattern) . operands))
    ((_ ($ type . fields) (next . operands)) (next (record type fields) . operands))
    ((_ (first *** . rest) next) (syntax-error "this pattern is not supported:" ***))
    ((_ (first second . rest) next) (%parse-items first second rest (second . rest) next))
    ((_ (first . rest) (next . operands)) (next (pair first rest) . operands))))
(define-syntax %parse-racket
  (syntax-rules (list cons mcons list-rest list* vector box struct app == var racket)
    ((_ dialect (list) (next . operands)) (next (datum ()) . operands))
    ((_ dialect (list first second . rest) next) (%parse-items first second (list . rest) (list second . rest) next))
    ((_ dialect (list only) (next . operands)) (next (pair only '()) . operands))
    ((_ dialect (cons first rest) (next . operands)) (next (pair first rest) . operands))
    ((_ dialect (mcons first rest) (next . operands)) (next (pair first rest) . operands))
    ((_ dialect (list* . items) next) (%parse-racket dialect (list-rest . items) next))
    ((_ dialect (list-rest rest) next) (%parse dialect rest next))
    ((_ dialect (list-rest first second . rest) next)
     (%parse-items first second (list-rest . rest) (list-rest second . rest) next))
    ((_ dialect (vector . items) (next . operands)) (next (vector (list . items)) . operands))
    ((_ dialect (struct type fields) (next . operands)) (next (record type fields) . operands))
    ((_ racket (box content) (next . operands)) (next (and (? box?) (app unbox content)) . operands))
    ((_ racket (== value) next) (%parse racket (== value equal?) next))
    ((_ racket (== value same?) (next . operands)) (next (test (lambda (x) (same? value x))) . operands))
    ((_ dialect (head . fields) (next . operands))
     (%if-record head (next (record head fields) . operands) (%parse-other dialect (head . fields) (next . operands))))))
(define-syntax %parse-other
  (syntax-rules (racket app var)
    ((_ racket (app procedure pattern) (next . operands)) (next (via procedure pattern) . operands))
    ((_ racket (var name*) (next . operands)) (next (name name*) . operands))
    ((_ racket (head . rest) next) (syntax-error "this is no record type, and no pattern that is supported:" head))
    ((_ dialect pattern next) (%parse-wright pattern next))))
;; (%parse-items FIRST SECOND AFTER-BOTH AFTER-FIRST CONTINUATION), for a list in which SECOND may be an ellipsis.
(define-syntax %parse-items
  (syntax-rules ::: (... ___ ..0 ..1 ..2 __1)
    ((_ item ... rest unused (next . operands)) (next (repeat item 0 rest) . operands))
    ((_ item ___ . more) (%parse-items item ... . more))
    ((_ item ..0 . more) (%parse-items item ... . more))
    ((_ item ..1 rest unused (next . operands)) (next (repeat item 1 rest) . operands))
    ((_ item __1 . more) (%parse-items item ..1 . more))
    ((_ item ..2 rest unused (next . operands)) (next (repeat item 2 rest) . operands))
    ((_ item second unused rest (next . operands)) (next (pair item rest) . operands))))
(define-syntax %parse-template
  (syntax-rules (unquote unquote-splicing racket)
    ((_ dialect (unquote pattern) next) (%parse dialect pattern next))
    ((_ dialect ((unquote-splicing pattern)) next) (%parse dialect pattern next))
    ((_ racket ((unquote-splicing (head item ...)) . rest) next) (%parse racket (list-rest item ... `rest) next))
    ((_ dialect ((unquote-splicing pattern) . rest) (next . operands)) (next (repeat pattern 0 `rest) . operands))
    ((_ dialect (first second . rest) next) (%parse-items `first second `rest `(second . rest) next))
    ((_ dialect (first . rest) (next . operands)) (next (pair `first `rest) . operands))
    ((_ dialect #(item ...) (next . operands)) (next (vector `(item ...)) . operands))
    ((_ dialect atom (next . operands)) (next (datum atom) . operands))))

;; (%test DIALECT VALUE PATTERN BOUND CONTINUATION FAILURE). VALUE is a variable. The continuation gets the names that
;; are bound by then: one that occurs again must have an equal value.
(define-syntax %test
  (syntax-rules () ((_ dialect value pattern . more) (%parse dialect pattern (%test-step dialect value . more)))))
(define-syntax %test-next (syntax-rules () ((_ bound dialect value pattern . more) (%test dialect value pattern bound . more))))
(define-syntax %test-step
  (syntax-rules (any name datum pair repeat vector record and or not test via each)
    ((_ (pair first rest) dialect value bound next fail)
     (if (pair? value)
         (%test dialect value (%parsed (via car first)) bound
                (%test-next dialect value (%parsed (via cdr rest)) next fail) fail)
         fail))
    ((_ (via procedure pattern) dialect value . more) (let ((part (procedure value))) (%test dialect part pattern . more)))
    ((_ (name name*) dialect value bound (next . operands) fail)
     (%if-among name* bound
                (if (equal? name* value) (next bound . operands) fail)
                (let ((name* value)) (next (name* . bound) . operands))))
    ((_ (datum ()) dialect value bound (next . operands) fail) (if (null? value) (next bound . operands) fail))
    ((_ (datum datum*) dialect value bound (next . operands) fail) (if (%is? value datum*) (next bound . operands) fail))
    ((_ (any) dialect value bound (next . operands) fail) (next bound . operands))
    ((_ (test predicate) dialect value bound (next . operands) fail) (if (predicate value) (next bound . operands) fail))
    ((_ (and) . more) (%test-step (any) . more))
    ((_ (and first . rest) dialect value bound next fail)
     (%test dialect value first bound (%test-next dialect value (and . rest) next fail) fail))
    ((_ (each () ()) . more) (%test-step (any) . more))
    ((_ (each (value . values) (pattern . patterns)) dialect unused bound next fail)
     (%test dialect value pattern bound (%test-next dialect unused (%each values patterns) next fail) fail))
    ((_ (record type fields) dialect value bound next fail)
     (if (%record? type fields value) (%test-fields bound dialect value () fields next fail) fail))
    ((_ (vector items) dialect value bound next fail)
     (if (vector? value) (%test-step (via vector->list items) dialect value bound next fail) fail))
    ((_ (not pattern) dialect value bound (next . operands) fail)
     (let ((matched (lambda () (next bound . operands)))) (%test dialect value pattern bound (%then fail) (matched))))
    ((_ (or first second) dialect value bound . more)
     (%variables dialect (first) bound () (%test-either first second dialect value bound . more)))
    ((_ (repeat item least rest) dialect value bound . more)
     (%variables dialect (item) bound () (%test-repeat item least rest dialect value bound . more)))))
(define-syntax %is? (syntax-rules () ((_ value datum) (%if-name datum (eq? value 'datum) (equal? value 'datum)))))
(define-syntax %test-fields
  (syntax-rules ()
    ((_ bound dialect value earlier () (next . operands) fail) (next bound . operands))
    ((_ bound dialect value earlier (pattern . more) next fail)
     (let ((field (%record-field earlier value)))
       (%test dialect field pattern bound (%test-fields dialect value (field . earlier) more next fail) fail)))))
(define-syntax %test-either
  (syntax-rules ()
    ((_ ((name unused) ...) first second dialect value (bound ...) (next . operands) fail)
     (let ((matched (lambda (name ...) (next (name ... bound ...) . operands))))
       (let ((other (lambda () (%test dialect value second (bound ...) (%then (matched name ...)) fail))))
         (%test dialect value first (bound ...) (%then (matched name ...)) (other)))))))
(define-syntax %test-repeat
  (syntax-rules (quote quasiquote list unquote)
    ((_ names item least (quasiquote ()) . more) (%test-repeat names item least () . more))
    ((_ names item least (list) . more) (%test-repeat names item least () . more))
    ((_ names (quasiquote (unquote item)) . more) (%test-repeat names item . more))
    ((_ names item least () . more) (%if-name item (%test-list item least . more) (%test-all names item least . more)))
    ;; Something follows the repetition, so it takes all that it can, and gives back one item at a time.
    ((_ ((name all) ...) item least rest dialect value (bound ...) next fail)
     (let each ((items value) (count 0) (all '()) ... (back (lambda () fail)))
       (let ((stop (lambda ()
                     (if (< count least)
                         (back)
                         (let ((name (reverse all)) ...) (%test dialect items rest (name ... bound ...) next (back)))))))
         (if (pair? items)
             (%test-step (via car item) dialect items (bound ...)
                         (%then (each (cdr items) (min (+ count 1) least) (cons name all) ... stop)) (stop))
             (stop)))))))
(define-syntax %test-list
  (syntax-rules ()
    ((_ name least dialect value bound next fail)
     (if (and (list? value) (%at-least? least value)) (%test dialect value name bound next fail) fail))))
(define-syntax %at-least? (syntax-rules () ((_ 0 list) #t) ((_ 1 list) (pair? list)) ((_ n list) (>= (length list) n))))
(define-syntax %test-all
  (syntax-rules ()
    ((_ ((name all) ...) item least dialect value (bound ...) (next . operands) fail)
     (let each ((items value) (all '()) ...)
       (cond ((pair? items)
              (%test-step (via car item) dialect items (bound ...) (%then (each (cdr items) (cons name all) ...)) fail))
             ((and (null? items) (%at-least? least value))
              (let ((name (reverse all)) ...) (next (name ... bound ...) . operands)))
             (else fail))))))

;; (%variables DIALECT PATTERNS BOUND FOUND CONTINUATION) gives the names that the patterns bind anew, each with a new name.
(define-syntax %variables
  (syntax-rules ()
    ((_ dialect () bound found (next . operands)) (next found . operands))
    ((_ dialect (pattern . patterns) . more) (%parse dialect pattern (%variables-step dialect patterns . more)))))
(define-syntax %variables-step
  (syntax-rules (name pair repeat vector record and or via)
    ((_ (name name*) dialect patterns bound (found ...) next)
     (%if-among name* bound
                (%variables dialect patterns bound (found ...) next)
                (%variables dialect patterns (name* . bound) (found ... (name* all)) next)))
    ((_ (pair first rest) dialect patterns . more) (%variables dialect (first rest . patterns) . more))
    ((_ (repeat item least rest) dialect patterns . more) (%variables dialect (item rest . patterns) . more))
    ((_ (vector items) dialect patterns . more) (%variables dialect (items . patterns) . more))
    ((_ (record type (field ...)) dialect patterns . more) (%variables dialect (field ... . patterns) . more))
    ((_ (and all ...) dialect patterns . more) (%variables dialect (all ... . patterns) . more))
    ((_ (or first second) dialect patterns . more) (%variables dialect (first . patterns) . more))
    ((_ (via procedure pattern) dialect patterns . more) (%variables dialect (pattern . patterns) . more))
    ((_ other . more) (%variables . more))))
