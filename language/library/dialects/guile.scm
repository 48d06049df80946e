;; Where Guile differs from the base.

(define (hash key size) (modulo (equal-hash key) size))

(define (hash-ref table key (default #f)) (hashtable-ref table key default))
(define (hash-set! table key value) (hashtable-set! table key value) value)
(define (hash-map->list f table) (map f (hash-table-keys table) (hash-table-values table)))
(define (hash-for-each f table) (hash-table-walk table f))
(define (hash-fold f result table) (hash-table-fold table f result))
(define (hash-count counts? table) (count identity (hash-map->list counts? table)))

;; In Guile the access says how keys are compared, and here the table does. So a table keeps the keys that are compared
;; by identity in a table of their own.
(define (%by-identity table)
  (unless (hashtable-contains? table '%by-identity) (hashtable-set! table '%by-identity (make-eqv-hashtable)))
  (hashtable-ref table '%by-identity #f))
(define (%table-of table key) (if (or (pair? key) (vector? key) (string? key)) (%by-identity table) table))
(define (hashq-ref table key (default #f)) (hashtable-ref (%table-of table key) key default))
(define (hashq-set! table key value) (hashtable-set! (%table-of table key) key value) value)
(define (hashq-remove! table key) (hashtable-delete! (%table-of table key) key))
(alias hashq-ref hashv-ref)
(alias hashq-set! hashv-set!)
(alias hashq-remove! hashv-remove!)
(define (hash-table-keys table) (map car (%entries table)))
(define (hash-table-values table) (map cdr (%entries table)))
(define (hash-table-walk table f) (for-each (lambda (row) (f (car row) (cdr row))) (%entries table)))
(define (hash-table-fold table f result) (fold (lambda (row result) (f (car row) (cdr row) result)) result (%entries table)))
(define (%entries table)
  (append-map (lambda (row) (if (eq? (car row) '%by-identity) (hash->list (cdr row)) (list row))) (hash->list table)))

(define (raise-exception object #:key (continuable? #f)) (if continuable? (raise-continuable object) (raise object)))
(define (with-exception-handler handler body #:key (unwind? #f))
  (if unwind? (%catch body handler) (%with-handler handler body)))
(define (scm-error key who text arguments data) (throw key who text arguments data))
(define-syntax while
  (syntax-rules () ((_ test body ...) (let loop () (if test (begin body ... (loop)) #f)))))
