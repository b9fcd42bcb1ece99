; The probe lemma, for any set of slots, keys and values, any empty marker, and any probe sequence.
; Each check must be unsatisfiable, but for the controls at the end.
(declare-sort Slot 0)
(declare-sort Key 0)
(declare-sort Value 0)
(declare-const empty Key)
(declare-const absent Value)
; The slot that every call with a key probes after passing a number of others.
(declare-fun probe (Key Int) Slot)

(define-sort Keys () (Array Slot Key))
(define-sort Values () (Array Slot Value))
; Ghost state: the position at which each slot was claimed, the slot of each key, the abstract map.
(define-sort Positions () (Array Slot Int))
(define-sort Homes () (Array Key Slot))
(define-sort Entries () (Array Key Value))

; The first `count` probes for `key` hold other keys.
(define-fun passed ((keys Keys) (key Key) (count Int)) Bool
  (and (<= 0 count)
    (forall ((position Int)) (=> (and (<= 0 position) (< position count))
      (and (distinct (select keys (probe key position)) empty)
           (distinct (select keys (probe key position)) key))))))

; The table implements the map.
(define-fun table
  ((keys Keys) (values Values) (claimed Positions) (homes Homes) (entries Entries)) Bool
  (and
    (forall ((slot Slot)) (let ((key (select keys slot)))
      (ite (= key empty)
        (= (select values slot) absent)
        (and (= (probe key (select claimed slot)) slot)
             (passed keys key (select claimed slot))
             (= (select entries key) (select values slot))))))
    (forall ((key Key))
      (=> (distinct (select entries key) absent)
          (and (distinct key empty) (= (select keys (select homes key)) key))))))

(declare-const keys Keys)
(declare-const values Values)
(declare-const claimed Positions)
(declare-const homes Homes)
(declare-const entries Entries)
(declare-const key Key)
(declare-const count Int)
(declare-const value Value)
(define-fun cursor () Slot (probe key count))

(echo "an empty table implements the empty map")
(push)
(assert (not (table ((as const Keys) empty) ((as const Values) absent) claimed homes
                    ((as const Entries) absent))))
(check-sat)
(pop)

(echo "snapshots stay true while keys are set once")
(push)
(declare-const later Keys)
(assert (forall ((slot Slot))
  (or (= (select keys slot) empty) (= (select later slot) (select keys slot)))))
(assert (passed keys key count))
(assert (not (passed later key count)))
(check-sat)
(pop)

(assert (table keys values claimed homes entries))
(assert (distinct key empty))
(define-fun claims () Bool
  (table (store keys cursor key) values (store claimed cursor count) homes entries))

(push)
(assert (passed keys key count))

(echo "a free or own slot at the cursor is the only place for the key")
(push)
(declare-const other Slot)
(assert (or (= (select keys cursor) empty) (= (select keys cursor) key)))
(assert (and (= (select keys other) key) (distinct other cursor)))
(check-sat)
(pop)

(echo "the key's entry is the value of such a slot, and is absent if the slot is free")
(push)
(assert (or (= (select keys cursor) empty) (= (select keys cursor) key)))
(assert (not (and (= (select entries key) (select values cursor))
                  (=> (= (select keys cursor) empty) (= (select entries key) absent)))))
(check-sat)
(pop)

(echo "claiming the free slot at the cursor leaves the map as it is")
(push)
(assert (= (select keys cursor) empty))
(assert (not claims))
(check-sat)
(pop)

(echo "writing the value of the key's slot changes its entry alone")
(push)
(assert (= (select keys cursor) key))
(assert (not (table keys (store values cursor value) claimed (store homes key cursor)
                    (store entries key value))))
(check-sat)
(pop)

(echo "passed slots that differ hold different keys")
(push)
(declare-const first Int)
(declare-const second Int)
(assert (and (<= 0 first) (< first second) (< second count)))
(assert (distinct (probe key first) (probe key second)))
(assert (= (select keys (probe key first)) (select keys (probe key second))))
(check-sat)
(pop)
(pop)

; The controls use a table of two slots, so that z3 can find a model.
(declare-const left Slot)
(declare-const right Slot)
(assert (forall ((slot Slot)) (or (= slot left) (= slot right))))
(assert (and (= count 1) (= (select keys cursor) empty)))

(echo "control: the premises can hold")
(push)
(assert (passed keys key count))
(check-sat)
(pop)

(echo "control: a call that skipped a slot may miss its key")
(push)
(assert (distinct (select entries key) absent))
(check-sat)
(pop)
