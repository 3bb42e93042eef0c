package spool

import (
	"errors"
	"fmt"
	"testing"
)

func TestNoFloodTakesTheOthersRoom(t *testing.T) {
	const here, elsewhere = "203.0.113.1", "198.51.100.1"
	for _, c := range []struct {
		name   string
		flood  func(i int) Sender
		fits   int // of the 256 bodies that there is room for
		spared []Sender
	}{
		{
			"one owner with right signatures, from many addresses",
			func(i int) Sender { return Sender{Owner: "1", Proven: true, Address: fmt.Sprint("10.0.0.", i)} },
			32, []Sender{{Owner: "2", Proven: true}, {Owner: "2", Address: "10.0.0.1"}},
		},
		{
			"one address that names one owner",
			func(int) Sender { return Sender{Owner: "1", Address: here} },
			32, []Sender{{Owner: "2", Address: here}, {Owner: "1", Address: elsewhere}, {Address: here}},
		},
		{
			"one address that names many owners",
			func(i int) Sender { return Sender{Owner: fmt.Sprint(i), Address: here} },
			64, []Sender{{Owner: "1", Address: elsewhere}, {Owner: "1", Proven: true, Address: here}},
		},
		{
			"many addresses that name one owner",
			func(i int) Sender { return Sender{Owner: "1", Address: fmt.Sprint("10.0.0.", i)} },
			64, []Sender{{Owner: "2", Address: "10.0.0.1"}, {Owner: "1", Proven: true}},
		},
		{
			"links from many addresses",
			func(i int) Sender { return Sender{Address: fmt.Sprint("10.0.0.", i)} },
			64, []Sender{{Owner: "1", Address: "10.0.0.1"}},
		},
		{
			"the subnets of one site, which name many owners",
			func(i int) Sender { return Sender{Owner: fmt.Sprint(i), Address: fmt.Sprintf("2001:db8:1:%x::1", i)} },
			85, []Sender{{Owner: "1", Address: "2001:db8:2::1"}},
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			const size = 100
			budget := NewBudget(size)
			var taken []Sender
			for i := range fileBodies {
				err := budget.takeFiles(c.flood(i).shares(), size)
				if err == nil {
					taken = append(taken, c.flood(i))
				} else if !errors.Is(err, ErrNoRoom) {
					t.Fatal(err)
				}
			}
			if len(taken) != c.fits {
				t.Errorf("%d bodies fit, want %d", len(taken), c.fits)
			}
			for _, other := range c.spared {
				if err := budget.takeFiles(other.shares(), size); err != nil {
					t.Fatalf("%+v: %v", other, err)
				}
				taken = append(taken, other)
			}
			for _, sender := range taken {
				budget.returnFiles(sender.shares(), size)
			}
			if budget.files != 0 || len(budget.held) != 0 {
				t.Errorf("%d bytes and %d shares are left", budget.files, len(budget.held))
			}
		})
	}
}
