;; Where Chez differs from R6RS.

(when-used () display write %hexadecimal)
(define (%any-display/1 x) (if (%plain? x) (%raw-display x) (%put 'chez 'display x)))
(define (%any-display/2 x port) (if (%plain? x) (%raw-display x port) (%put 'chez 'display x port)))
(define (%any-write/1 x) (%put 'chez 'write x))
(define (%any-write/2 x port) (%put 'chez 'write x port))
(define (%any-%hexadecimal n) (string-upcase (%raw-number->string n 16)))
(when-used (%flonums exact->inexact sqrt) number->string)
(define (%any-number->string/1 x) (%numeral 'chez x))
(define (%any-number->string/2 x radix) (if (eqv? radix 10) (%numeral 'chez x) (%raw-number->string x radix)))

(when-used () %when-it-exists)
(define (%any-%when-it-exists) 'error)
(define (string-copy! from start to at count) (%string-move! to at from start (+ start count)))
(alias delq! remq!)
(alias delv! remv!)
