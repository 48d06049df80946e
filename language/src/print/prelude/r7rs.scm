;; What a system that has only R7RS-small needs in order to run a residual program. See mod.rs for the forms of this file.

(library (scheme base)
  * + - / < <= = > >= abs and append apply assoc assq assv begin binary-port? boolean? bytevector bytevector-length
  bytevector-u8-ref bytevector-u8-set! bytevector? caar cadr call-with-current-continuation call-with-values car cdar cddr
  cdr ceiling char->integer char-ready? char<=? char<? char=? char>=? char>? char? close-port cond cons current-error-port
  current-input-port current-output-port define define-record-type denominator do dynamic-wind else eof-object eof-object?
  eq? equal? eqv? error error-object-irritants error-object-message error-object? even? exact exact? expt features
  file-error? floor floor-quotient flush-output-port for-each gcd get-output-bytevector get-output-string if inexact
  inexact? input-port-open? input-port? integer->char integer? lambda lcm length let let* list list->string list->vector
  list-copy list-ref list-tail list? make-bytevector make-list make-string make-vector map max member memq memv min modulo
  negative? newline not null? number->string number? numerator odd? open-input-bytevector open-input-string
  open-output-bytevector open-output-string or output-port-open? output-port? pair? peek-char peek-u8 port? positive?
  procedure? quote quotient raise raise-continuable rational? read-char read-error? read-line read-string read-u8 real?
  remainder reverse round set! set-car! set-cdr! string string->list string->number string->symbol string->utf8
  string-append string-copy string-length string-ref string-set! string<=? string<? string=? string>=? string>? string?
  substring symbol->string symbol? textual-port? truncate utf8->string values vector vector->list vector-fill!
  vector-for-each vector-length vector-ref vector-set! vector? with-exception-handler write-char write-u8 zero?)
(library (scheme char)
  char-alphabetic? char-downcase char-foldcase char-lower-case? char-numeric? char-upcase char-upper-case?
  char-whitespace? string-downcase string-foldcase string-upcase)
(library (scheme complex) angle imag-part magnitude make-polar make-rectangular real-part)
(library (scheme cxr)
  caaar caadr cadar caddr cdaar cdadr cddar cdddr caaaar caaadr caadar caaddr cadaar cadadr caddar cadddr cdaaar cdaadr
  cdadar cdaddr cddaar cddadr cdddar cddddr)
(library (scheme eval) environment eval)
(library (scheme file)
  delete-file file-exists? open-binary-input-file open-binary-output-file open-input-file open-output-file)
(library (scheme inexact) acos asin atan cos exp finite? log nan? sin sqrt tan)
(library (scheme load) load)
(library (scheme process-context) command-line emergency-exit exit get-environment-variable get-environment-variables)
(library (scheme r5rs) null-environment scheme-report-environment)
(library (scheme read) read)
(library (scheme repl) interaction-environment)
(library (scheme time) current-jiffy current-second jiffies-per-second)
(library (scheme write) display write write-shared)

(define (exact->inexact x) (inexact x))
(define (inexact->exact x) (exact x))
(define (u8-list->bytevector bytes) (apply bytevector bytes))
(define (bytevector->u8-list bytes)
  (do ((index (- (bytevector-length bytes) 1) (- index 1)) (rest '() (cons (bytevector-u8-ref bytes index) rest)))
      ((< index 0) rest)))

(define (%bitwise bit? unit numbers)
  (define (combine a b)
    (if (and (<= -1 a 0) (<= -1 b 0))
        (if (bit? (odd? a) (odd? b)) -1 0)
        (+ (if (bit? (odd? a) (odd? b)) 1 0) (* 2 (combine (floor-quotient a 2) (floor-quotient b 2))))))
  (if (null? numbers) unit (%bitwise bit? (combine unit (car numbers)) (cdr numbers))))
(define (bitwise-and . numbers) (%bitwise (lambda (a b) (and a b)) -1 numbers))
(define (bitwise-ior . numbers) (%bitwise (lambda (a b) (or a b)) 0 numbers))
(define (bitwise-xor . numbers) (%bitwise (lambda (a b) (not (eq? a b))) 0 numbers))
(define (bitwise-not n) (- -1 n))
(define (bitwise-arithmetic-shift n places) (floor (* n (expt 2 places))))

;; R7RS has no hash of an object's identity, so all objects of one kind share a bucket in a table for `eqv?`.
(define-record-type %table (%make-table structural? buckets size) hashtable?
  (structural? %table-structural?) (buckets %table-buckets %set-table-buckets!) (size hashtable-size %set-table-size!))
(define (%hash x depth)
  (define (mix hashes) (if (null? hashes) 0 (modulo (+ (car hashes) (* 31 (mix (cdr hashes)))) 1000000007)))
  (cond ((char? x) (char->integer x))
        ((symbol? x) (%hash (symbol->string x) 1))
        ((number? x) (if (and (integer? x) (exact? x)) (abs x) (%hash (number->string x) 1)))
        ((= depth 0) 0)
        ((string? x) (mix (map char->integer (string->list x))))
        ((pair? x) (mix (list (%hash (car x) (- depth 1)) (%hash (cdr x) (- depth 1)))))
        ((vector? x) (mix (map (lambda (part) (%hash part (quotient depth 4))) (vector->list x))))
        (else 0)))
(define (equal-hash x) (%hash x 8))
(define (%bucket table key)
  (modulo (%hash key (if (%table-structural? table) 8 0)) (vector-length (%table-buckets table))))
(define (%entry table key)
  ((if (%table-structural? table) assoc assv) key (vector-ref (%table-buckets table) (%bucket table key))))
(define (%entries table) (apply append (vector->list (%table-buckets table))))
(define (%add-entry! table entry)
  (let ((buckets (%table-buckets table)) (index (%bucket table (car entry))))
    (vector-set! buckets index (cons entry (vector-ref buckets index)))))
(define (make-eqv-hashtable) (%make-table #f (make-vector 8 '()) 0))
(define (%make-equal-hashtable) (%make-table #t (make-vector 8 '()) 0))
(define (hashtable-ref table key default) (let ((entry (%entry table key))) (if entry (cdr entry) default)))
(define (hashtable-contains? table key) (pair? (%entry table key)))
(define (hashtable-keys table) (list->vector (map car (%entries table))))
(define (hashtable-set! table key value)
  (let ((entry (%entry table key)) (size (hashtable-size table)))
    (cond (entry (set-cdr! entry value))
          (else (if (> size (vector-length (%table-buckets table)))
                    (let ((entries (%entries table)))
                      (%set-table-buckets! table (make-vector (+ 1 (* 2 size)) '()))
                      (for-each (lambda (entry) (%add-entry! table entry)) entries)))
                (%add-entry! table (cons key value))
                (%set-table-size! table (+ size 1))))))
(define (hashtable-delete! table key)
  (let ((entry (%entry table key)) (buckets (%table-buckets table)) (index (%bucket table key)))
    (define (without entries) (if (eq? (car entries) entry) (cdr entries) (cons (car entries) (without (cdr entries)))))
    (cond (entry (vector-set! buckets index (without (vector-ref buckets index)))
                 (%set-table-size! table (- (hashtable-size table) 1))))))
(define (hashtable-clear! table) (%set-table-buckets! table (make-vector 8 '())) (%set-table-size! table 0))
(define (%hashtable-copy table)
  (let ((copy (%make-table (%table-structural? table) (make-vector 8 '()) 0)))
    (for-each (lambda (entry) (hashtable-set! copy (car entry) (cdr entry))) (%entries table))
    copy))

(define (%error-object? x) (error-object? x))
(define (%error-object-message e) (error-object-message e))
(define (%error-object-irritants e) (list-copy (or (error-object-irritants e) '())))
(define (%file-error? x) (file-error? x))
(define (%read-error? x) (read-error? x))
(define (%emergency-exit status) (emergency-exit status))
(define (%call-host name arguments) (apply (eval name (interaction-environment)) arguments))

;; A current port can only be bound for a while, so a program that sets one keeps its own.
(when-used %set-current-input-port!
  (define %input (host:current-input-port))
  (define (current-input-port) %input)
  (define (%set-current-input-port! port) (set! %input port))
  (define (read . port) (host:read (if (null? port) %input (car port))))
  (define (read-char . port) (host:read-char (if (null? port) %input (car port))))
  (define (peek-char . port) (host:peek-char (if (null? port) %input (car port))))
  (define (char-ready? . port) (host:char-ready? (if (null? port) %input (car port)))))
(when-used %set-current-output-port!
  (define %output (host:current-output-port))
  (define (current-output-port) %output)
  (define (%set-current-output-port! port) (set! %output port))
  (define (display x . port) (host:display x (if (null? port) %output (car port))))
  (define (write x . port) (host:write x (if (null? port) %output (car port))))
  (define (write-char c . port) (host:write-char c (if (null? port) %output (car port))))
  (define (newline . port) (host:newline (if (null? port) %output (car port)))))
(when-used %set-current-error-port!
  (define %errors (host:current-error-port))
  (define (current-error-port) %errors)
  (define (%set-current-error-port! port) (set! %errors port)))

(define (port-closed? port) (not (if (input-port? port) (input-port-open? port) (output-port-open? port))))
(define (open-bytevector-input-port bytes) (open-input-bytevector bytes))
(define (%open-output-bytevector) (open-output-bytevector))
(define (%get-output-bytevector port) (get-output-bytevector port))
(define (%get-output-string port) (get-output-string port))
(define (%open-output-file name) (open-output-file name))
(define (%open-binary-input-file name) (open-binary-input-file name))
(define (%open-binary-output-file name) (open-binary-output-file name))
(define (get-line port) (read-line port))
(define (get-string-n port count) (read-string count port))
(define (get-u8 port) (read-u8 port))
(define (lookahead-u8 port) (peek-u8 port))
(define (put-u8 port byte) (write-u8 byte port))
(define (%write-shared x port) (write-shared x port))

(define (%current-second) (inexact (current-second)))
(define (%current-jiffy) (quotient (* (current-jiffy) 1000000) (jiffies-per-second)))
(define (getenv name) (get-environment-variable name))
(define %seed (current-jiffy))
(define (random limit)
  (define (draw range) (set! %seed (modulo (+ (* %seed 6364136223846793005) 1442695040888963407) (expt 2 64)))
    (if (< range 1) 0 (+ (quotient %seed (expt 2 32)) (* (expt 2 32) (draw (quotient range (expt 2 32)))))))
  (if (exact? limit) (modulo (draw (* limit (expt 2 32))) limit) (* limit (/ (draw 1) (expt 2 32)))))
